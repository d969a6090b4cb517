package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"sayso.example/sayso/internal/demo"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// answering is `sayso demo --answer`, with its settings in the environment.
func answering(way string) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	stage, err := demo.Start(ctx, 0, new(policy.Policy), io.Discard)
	if err != nil {
		log.Fatal(err)
	}
	for _, word := range strings.Fields(stage.Settings()) {
		if name, value, ok := strings.Cut(word, "="); ok {
			_ = os.Setenv(name, value)
		}
	}
	go stage.Answer(ctx, way, nil, io.Discard) //nolint:errcheck // the example's output is the check
	return func() { cancel(); _ = stage.Close() }
}

func ExampleClient_Approve() {
	defer answering("approve")()

	sayso, err := client.FromEnv()
	if err != nil {
		panic(err)
	}
	approved, err := sayso.Approve(context.Background(), client.Ask{Tool: "deploy", Args: bundle.Args{"service": "shop"}})
	if err != nil {
		panic(err)
	}
	fmt.Println("deploying", approved.Args["service"])
	// Output: deploying shop
}

func ExampleClient_Approve_denied() {
	defer answering("deny")()

	sayso, err := client.FromEnv()
	if err != nil {
		panic(err)
	}
	if _, err := sayso.Approve(context.Background(), client.Ask{Tool: "drop_table"}); errors.Is(err, client.ErrDenied) {
		fmt.Println(err)
	}
	// Output: denied: the demo denies everything
}
