package demo

import (
	"strings"

	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

var payment = client.Ask{
	Tool: "transfer", Args: bundle.Args{"amount": 25000, "currency": "EUR", "to": "Sample Supplies Ltd"},
	Motivation: "Invoice 1042 is due today.",
}

var refund = client.Ask{Tool: "refund", Args: bundle.Args{"amount": 900, "order": "A-1001"}}

func command(line string) client.Ask {
	return client.Ask{Tool: "shell", Args: bundle.Args{"command": line}, Location: "/srv/shop"}
}

// samples are the requests that the page offers.
var samples = []struct {
	Name string
	Ask  client.Ask `json:"-"`
}{
	{"A payment that needs two people", payment},
	{"A refund, to edit", refund},
	{"A command, to approve always", command("git log --oneline")},
	{"A call with a secret in it", client.Ask{
		Tool: "http_post", Args: bundle.Args{"url": "https://api.shop.example/refunds", "headers": map[string]any{"Authorization": "Bearer sample-secret"}},
	}},
	{"A long script with a nasty end", client.Ask{
		Tool: "shell", Args: bundle.Args{"command": strings.Repeat("echo checking the backups\n", 60) + "rm -r backups"}, Location: "/srv/shop",
		Motivation: "Only a routine check.",
	}},
}
