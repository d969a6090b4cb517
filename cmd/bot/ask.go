package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// terms are the flags that fill in a request.
type terms struct {
	client.Ask
	timeout, ttl time.Duration
	noEdit       bool
	context      string
}

func (t *terms) bind(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.DurationVar(&t.timeout, "timeout", 0, "how long people have to answer, such as 5m (default: the policy's)")
	flags.DurationVar(&t.ttl, "ttl", 0, "how long the approval lasts (default: the policy's)")
	flags.IntVar(&t.MinApprovals, "min-approvals", 0, "need at least `N` people, whatever the policy says")
	flags.StringVar(&t.Motivation, "motivation", "", "`TEXT` that tells people why")
	flags.StringVar(&t.RequestedBy, "requested-by", "", "the Slack `USER_ID` of the person that this is for")
	flags.StringVar(&t.context, "context", "{}", "more for people and rules to read, as a `JSON` object")
	flags.BoolVar(&t.noEdit, "no-edit", false, "do not let people change the arguments")
}

// prepare returns the client that the settings describe, and completes the Ask.
func (t *terms) prepare() (c *client.Client, err error) {
	if t.timeout < 0 || t.ttl < 0 {
		return nil, errors.New("--timeout and --ttl cannot be negative")
	}
	t.TimeoutSeconds, t.TTLSeconds = int(math.Ceil(t.timeout.Seconds())), int(math.Ceil(t.ttl.Seconds()))
	if t.noEdit {
		t.AllowEdit = new(false)
	}
	if t.Context, err = bundle.ParseArgs([]byte(t.context)); err != nil {
		return nil, fmt.Errorf("--context: %w", err)
	}
	return client.FromEnv()
}

// await is the client's Await, with live progress on a terminal.
func (t *terms) await(cmd *cobra.Command, c *client.Client) (*client.Request, error) {
	if out := cmd.ErrOrStderr(); isTerminal(out) {
		const clearLine = "\r\x1b[K"
		c.Watch = func(r *client.Request) { fmt.Fprint(out, clearLine, describeWait(r)) }
		defer fmt.Fprint(out, clearLine)
	}
	r, err := c.Await(cmd.Context(), t.Ask)
	if errors.Is(err, context.Canceled) {
		err = fmt.Errorf("%w: interrupted while waiting", client.ErrCancelled)
	}
	return r, err
}

func describeWait(r *client.Request) string {
	var votes []string
	for _, q := range r.Quorums {
		votes = append(votes, fmt.Sprintf("%d of %d for %s", min(q.Got, q.Need), q.Need, printable(q.Rule)))
	}
	return fmt.Sprintf("waiting in Slack: %s; %s left", strings.Join(votes, ", "), time.Until(r.ExpiresAt).Round(time.Second))
}

func askCommand() *cobra.Command {
	var t terms
	cmd := &cobra.Command{
		Use: "ask TOOL [ARGS_JSON]", Short: "Ask for approval of a call, and print the result as JSON", Args: takes(1, 2),
		Long: `Ask, wait, verify the bundle and consume the approval. Run the result's args: people may have edited them.
ARGS_JSON may be @FILE, or - for standard input.
Exit codes: 0 approved, 1 error, 3 denied, 4 expired, 5 cancelled.`,
		Example: `  sayso ask deploy '{"service": "shop"}' --location production`,
		RunE: func(cmd *cobra.Command, words []string) error {
			c, err := t.prepare()
			if err != nil {
				return err
			}
			if t.Tool, t.Args, err = readCall(cmd, words); err != nil {
				return err
			}
			r, err := t.await(cmd, c)
			if err == nil {
				r, err = c.Claim(cmd.Context(), t.Ask, r)
			}
			if refused, ok := errors.AsType[*client.RefusedError](err); ok {
				r = refused.Request
			}
			if r == nil {
				return err
			}
			return errors.Join(err, printJSON(cmd.OutOrStdout(), r))
		},
	}
	t.bind(cmd)
	cmd.Flags().StringVar(&t.Location, "location", "", "the directory, host or environment `WHERE` the call runs")
	cmd.Flags().StringVar(&t.ApprovalKey, "approval-key", "", "a `KEY` under which a later run finds the same request")
	return cmd
}
