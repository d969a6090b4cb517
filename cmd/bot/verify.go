package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"sayso.example/sayso/pkg/bundle"
)

// trust is what the verify command's flags say.
type trust struct {
	bundle.Verifier
	call                             bundle.Call
	serviceKey, holder, location, at string
	keys                             []string
}

func verifyCommand() *cobra.Command {
	var t trust
	cmd := &cobra.Command{
		Use: "verify FILE TOOL [ARGS_JSON]", Short: "Check offline that a bundle approves a call, and say who signed", Args: takes(2, 3),
		Long: `FILE holds a bundle, or a reply with one in it; - is standard input. The trust is SAYSO_SERVICE_KEY, unless flags give another.
This proves approval. It does not prove that the approval is unspent or unrevoked.`,
		Example: `  sayso verify result.json deploy '{"service": "shop"}'
  sayso verify result.json deploy @args.json --key "$ALICE" --key "$BOB" --threshold 2`,
		RunE: func(cmd *cobra.Command, words []string) error {
			b, err := readBundle(cmd, words[0])
			if err != nil {
				return err
			}
			if t.call.Tool, t.call.Args, err = readCall(cmd, words[1:]); err != nil {
				return err
			}
			if err := t.prepare(cmd); err != nil {
				return err
			}
			signed, err := t.Verify(b, t.call)
			if err != nil {
				return fmt.Errorf("not verified: %w", err)
			}
			describeSigners(cmd.OutOrStdout(), b, signed)
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&t.serviceKey, "service-key", "", "trust the receipt of this `HEX` key")
	flags.StringSliceVar(&t.keys, "key", nil, "trust a person's `HEX` key; repeat it, or use commas")
	flags.IntVar(&t.Threshold, "threshold", 0, "`N` of the people's keys must have signed (default: all)")
	flags.StringVar(&t.RequestID, "request-id", "", "insist on this request `ID`")
	flags.StringVar(&t.location, "location", "", "insist on this `LOCATION`")
	flags.StringSliceVar(&t.Modes, "mode", nil, "insist on one of these `MODES`: once, always, override, policy, review")
	flags.StringVar(&t.call.WarrantID, "warrant-id", "", "the call's warrant `ID` (default: the bundle's, if it is an agent's)")
	flags.StringVar(&t.holder, "holder", "", "the call's holder, as a `HEX` key")
	flags.StringVar(&t.at, "at", "", "verify as of this RFC 3339 `TIME`, for a bundle that has expired since")
	cmd.MarkFlagsMutuallyExclusive("service-key", "key")
	return cmd
}

func (t *trust) prepare(cmd *cobra.Command) (err error) {
	for _, text := range t.keys {
		key, err := bundle.ParseKey(text)
		if err != nil {
			return fmt.Errorf("--key: %w", err)
		}
		t.Approvers = append(t.Approvers, key)
	}
	if !cmd.Flags().Changed("threshold") {
		t.Threshold = len(t.Approvers)
	}
	if !cmd.Flags().Changed("key") {
		if t.ServiceKey, err = bundle.ParseKey(cmp.Or(t.serviceKey, os.Getenv("SAYSO_SERVICE_KEY"))); err != nil {
			return fmt.Errorf("say whom to trust, with SAYSO_SERVICE_KEY, --service-key or --key: %w", err)
		}
	}
	if cmd.Flags().Changed("location") {
		t.Location = &t.location
	}
	if t.holder != "" {
		if t.call.Holder, err = bundle.ParseKey(t.holder); err != nil {
			return fmt.Errorf("--holder: %w", err)
		}
	}
	t.At, err = parseMoment("--at", t.at)
	return err
}

func readBundle(cmd *cobra.Command, path string) (*bundle.Bundle, error) {
	data, err := readInput(cmd, path)
	if err != nil {
		return nil, err
	}
	var reply struct {
		Bundle *bundle.Bundle `json:"bundle"`
	}
	if err = json.Unmarshal(data, &reply); err == nil && reply.Bundle == nil {
		err = json.Unmarshal(data, &reply.Bundle)
	}
	if err == nil && (reply.Bundle == nil || reply.Bundle.Version == 0) {
		err = errors.New("only an approved request has one")
	}
	if err != nil {
		return nil, fmt.Errorf("%s holds no bundle: %w", path, err)
	}
	return reply.Bundle, nil
}

func describeSigners(out io.Writer, b *bundle.Bundle, signed []bundle.Approval) {
	first := signed[0]
	fmt.Fprintf(out, "verified: request %s, mode %s, valid until %s\n", printable(b.RequestID), printable(first.Extensions[bundle.ExtMode]), first.ExpiresAt.Format(time.RFC3339))
	if location := first.Extensions[bundle.ExtLocation]; location != "" {
		fmt.Fprintln(out, "  for location", printable(location))
	}
	describe := func(a bundle.Approval, caveat string) {
		fmt.Fprintf(out, "  signed by %s at %s, key %x%s\n", printable(a.ExternalID), a.ApprovedAt.Format(time.RFC3339), a.Key, caveat)
	}
	for _, a := range signed {
		describe(a, "")
	}
	if first.Extensions[bundle.ExtRole] != bundle.RoleReceipt {
		return
	}
	for _, encoded := range b.Approvals {
		if a, err := bundle.Open(encoded); err == nil && a.RequestHash == first.RequestHash && a.Extensions[bundle.ExtRequestID] == b.RequestID {
			describe(a, " (not a key that you pinned)")
		}
	}
}
