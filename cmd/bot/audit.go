package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/textfile"
	"sayso.example/sayso/pkg/bundle"
)

func auditCommand() *cobra.Command {
	var since, until string
	export := verb("export", "Print the audit log as hash-chained JSON lines, with a signed last line", "sayso audit export --since 2026-01-01 --until 2026-02-01 > january.jsonl", takes(0, 0),
		func(o operator, ctx context.Context) error {
			from, err := parseMoment("--since", since)
			to, failed := parseMoment("--until", until)
			if err = errors.Join(err, failed); err != nil {
				return err
			}
			if !to.IsZero() && !from.Before(to) {
				return errors.New("--until must be after --since")
			}
			return audit.Export(ctx, o.Store, o.stream, from, to, o.Clock.Now())
		})
	export.Flags().StringVar(&since, "since", "", "start at this RFC 3339 `TIME`, or date in UTC")
	export.Flags().StringVar(&until, "until", "", "stop before this `TIME` or date")
	return group("audit", "Export the audit log, or verify an export", export, &cobra.Command{
		Use: "verify FILE", Short: "Check an export offline, against SAYSO_SERVICE_KEY", Args: takes(1, 1),
		Example: "  sayso audit verify january.jsonl",
		RunE:    verifyExport,
	})
}

func verifyExport(cmd *cobra.Command, args []string) error {
	key, err := bundle.ParseKey(os.Getenv("SAYSO_SERVICE_KEY"))
	if err != nil {
		return fmt.Errorf("set SAYSO_SERVICE_KEY to the service key that `/sayso keys` shows: %w", err)
	}
	from := cmd.InOrStdin()
	if args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		from = file
	}
	seal, err := audit.Verify(textfile.NewReader(from), key)
	if err != nil {
		return fmt.Errorf("not verified: %w", err)
	}
	bounds := ""
	if !seal.Since.IsZero() {
		bounds += " since " + seal.Since.Format(time.RFC3339)
	}
	if !seal.Until.IsZero() {
		bounds += " until " + seal.Until.Format(time.RFC3339)
	}
	return say(cmd, "verified: %d entries%s, exported at %s, head %s", seal.Count, bounds, seal.ExportedAt.Format(time.RFC3339), seal.Head)
}
