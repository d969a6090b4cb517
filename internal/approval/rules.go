package approval

import (
	"context"
	"strings"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/store"
)

// matchName changes with what a rule matches, so an edited rule starts afresh.
func (s *Service) matchName(r *policy.Rule) string {
	return s.Store.Keys().Name("rule", r.Name, strings.Join(r.Tools, "\n"), r.When)
}

func (s *Service) keepMatches(tx *store.Tx, verdicts []policy.Verdict) {
	for _, v := range verdicts {
		if v.Effect != "" {
			tx.Add(store.Matched, s.matchName(v.Rule))
		}
	}
}

// Matched reports, for each rule, whether it has ever matched a call.
func (s *Service) Matched(ctx context.Context, rules []*policy.Rule) ([]bool, error) {
	counts, matched := make([]int, len(rules)), make([]bool, len(rules))
	err := s.Store.Read(ctx, func(b *store.Batch) {
		for i, rule := range rules {
			b.Count(store.Matched.Prefixed(s.matchName(rule)), &counts[i])
		}
	})
	for i, n := range counts {
		matched[i] = n > 0
	}
	return matched, err
}

// PolicyReport is what a replica last said of the policy file.
type PolicyReport struct {
	Digest string `cbor:"digest"`
	// Fault says why the file as it is now was not loaded.
	Fault string `cbor:"fault,omitempty"`
}

// ReportPolicy records the policy in force and any fault of its file, unless
// another replica has just said the same.
func (s *Service) ReportPolicy(ctx context.Context, p *policy.Policy, fault error) error {
	now := PolicyReport{Digest: p.Digest}
	entry := audit.Entry{At: s.Clock.Now(), Action: audit.PolicyLoaded, Actor: audit.Server, Subject: p.Digest}
	if fault != nil {
		now.Fault, entry.Action, entry.Reason = fault.Error(), audit.PolicyRejected, fault.Error()
	}
	err := store.Retry(func() error {
		var last PolicyReport
		tag, err := s.Store.Get(ctx, store.Policy, &last)
		if err != nil || last == now {
			return err
		}
		tx := s.Store.Begin()
		tx.Expect(store.Policy, tag)
		tx.Put(store.Policy, now)
		tx.Log(entry)
		tx.Wake(string(store.Policy))
		return tx.Commit(ctx)
	})
	if log := s.Log.WithField("policy", p.Digest); fault != nil {
		log.WithError(fault).Error("the policy file is not valid; the old policy stays in force")
	} else if p.Digest != "" {
		log.Info("policy loaded")
	}
	return err
}

// LastPolicyReport returns what ReportPolicy last recorded.
func (s *Service) LastPolicyReport(ctx context.Context) (report PolicyReport, err error) {
	_, err = s.Store.Get(ctx, store.Policy, &report)
	return report, err
}
