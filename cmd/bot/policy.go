package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/policyfile"
	"sayso.example/sayso/internal/textfile"
	"sayso.example/sayso/internal/webhook"
	"sayso.example/sayso/pkg/bundle"
)

func policyCommand() *cobra.Command {
	return group("policy", "Check a policy file, or try calls against it", asServer(policyCheckCommand()), asServer(policyTestCommand()))
}

// loadPolicy uses the server's own loader.
func loadPolicy(path string) (*policy.Policy, error) {
	if path = cmp.Or(path, strings.TrimSpace(readSettings().env.Policy)); path == "" {
		return nil, errors.New("name the policy file, or set SAYSO_POLICY")
	}
	return policyfile.Read(path)
}

func policyCheckCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use: "check [FILE]", Short: "Load a policy as the server would, and list its rules", Args: takes(0, 1),
		Example: "  sayso policy check examples/payments.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := loadPolicy(cmp.Or(strings.Join(args, ""), path))
			if err != nil {
				return err
			}
			if err := webhook.CheckSecrets("policy", p); err != nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "warning: a server needs secrets that are not set here:\n%v\n", err)
			}
			out := columns(cmd.OutOrStdout())
			fmt.Fprintf(out, "policy %s is valid\n", p.Digest)
			for _, rule := range p.Rules {
				fmt.Fprintf(out, "  %s\t%s\n", rule.Name, rule)
				if rule.Effect != policy.RequireApproval && (rule.Threshold > 0 || len(rule.Approvers) > 0) {
					fmt.Fprintf(cmd.ErrOrStderr(), "warning: rule %s on line %d names approvers or a threshold, but its effect is %s, which asks nobody\n", rule.Name, rule.Line, rule.Effect)
				}
			}
			fmt.Fprintf(out, "  (no rule matches)\t%s\n", cmp.Or(p.Default, policy.RequireApproval))
			return out.Flush()
		},
	}
	cmd.Flags().StringVar(&path, "policy", "", "the policy `FILE` (default: SAYSO_POLICY)")
	return cmd
}

func policyTestCommand() *cobra.Command {
	var in policy.Input
	var path, cases, context, signals string
	cmd := &cobra.Command{
		Use: "test {TOOL [ARGS_JSON] | --cases FILE}", Short: "Explain what each rule says of a call, or check a file of calls", Args: takes(0, 2),
		Example: `  sayso policy test --policy examples/payments.yaml transfer '{"amount": 25000, "currency": "EUR"}'
  sayso policy test --policy examples/payments.yaml --cases examples/payments.cases.yaml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if (cases == "") == (len(args) == 0) {
				return withUsage(cmd, errors.New("give either a call or --cases"))
			}
			p, err := loadPolicy(path)
			if err != nil {
				return err
			}
			if cases != "" {
				return testCases(cmd.OutOrStdout(), p, cases)
			}
			if in.Tool, in.Args, err = readCall(cmd, args); err != nil {
				return err
			}
			if in.Context, err = bundle.ParseArgs([]byte(context)); err != nil {
				return fmt.Errorf("--context: %w", err)
			}
			if in.Signals, err = policy.ParseSignals("--signals", signals); err != nil {
				return err
			}
			return explain(cmd.OutOrStdout(), p.Decide(in))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&path, "policy", "", "the policy `FILE` (default: SAYSO_POLICY)")
	flags.StringVar(&cases, "cases", "", "a YAML `FILE` of calls with expected outcomes; any departure exits 1")
	flags.StringVar(&in.Agent, "agent", "", "the agent's `NAME`")
	flags.StringVar(&in.Location, "location", "", "the call's `LOCATION`")
	flags.StringVar(&context, "context", "{}", "the request's context, as a `JSON` object")
	flags.StringVar(&signals, "signals", "{}", "the server's signals, as a `JSON` object")
	return cmd
}

func explain(to io.Writer, d policy.Decision) error {
	out := columns(to)
	for _, v := range d.Verdicts {
		says := "matches: " + string(v.Effect)
		switch {
		case !v.ForTool:
			says = "no match: it is for " + strings.Join(v.Rule.Tools, ", ")
		case v.Fault != nil:
			says = fmt.Sprintf("its condition fails (%v), which counts as %s", v.Fault, v.Effect)
		case v.Effect == "":
			says = "no match: its condition is false"
		}
		fmt.Fprintf(out, "  %s\t%s\n", v.Rule.Name, says)
	}
	fmt.Fprintf(out, "%s\n", d.Effect)
	for _, q := range d.Quorums {
		fmt.Fprintf(out, "  %d from %s, for rule %s\n", q.Need, strings.Join(q.Groups, " or "), q.Rule)
	}
	if d.Effect == policy.RequireApproval {
		fmt.Fprintf(out, "  asked in %s for up to %s; a yes lasts %s\n", cmp.Or(d.Channel, "the default channel"), d.Timeout, d.Validity(0))
	} else {
		fmt.Fprintf(out, "  %s\n", d.Reason)
	}
	return out.Flush()
}

func testCases(out io.Writer, p *policy.Policy, path string) error {
	data, err := textfile.Read(path)
	if err != nil {
		return err
	}
	cases, err := policy.ParseCases(path, data)
	if err != nil {
		return err
	}
	failed, unmatched := 0, slices.Clone(p.Rules)
	for _, c := range cases {
		d := p.Decide(c.Input)
		for _, v := range d.Verdicts {
			unmatched = slices.DeleteFunc(unmatched, func(r *policy.Rule) bool { return r == v.Rule && v.Effect != "" })
		}
		if departure := c.Check(d); departure != "" {
			failed++
			fmt.Fprintf(out, "%s:%d: %s: %s\n", path, c.Line, c.Name, departure)
			if err := explain(out, d); err != nil {
				return err
			}
		}
	}
	for _, rule := range unmatched {
		fmt.Fprintf(out, "no case matches rule %s\n", rule.Name)
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d cases failed", failed, len(cases))
	}
	_, err = fmt.Fprintf(out, "all %d cases pass\n", len(cases))
	return err
}
