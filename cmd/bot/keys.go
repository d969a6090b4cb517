package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/store"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use: "keygen", Short: "Print a new master key", Args: takes(0, 0),
		Example: "  (umask 077; sayso keygen > master.key)",
		RunE:    func(cmd *cobra.Command, _ []string) error { return say(cmd, "%s", keystore.GenerateMasterKey()) },
	}
}

func keysCommand() *cobra.Command {
	return group("keys", "List the public keys, or change the master key",
		verb("list", "List the service key, and approvers' keys past and present", "sayso keys list", takes(0, 0), operator.listKeys),
		verb("rewrap", "Wrap the stored keys with the first master key, so that no other is needed", `SAYSO_MASTER_KEY="$NEW,$OLD" sayso keys rewrap`, takes(0, 0), operator.rewrap))
}

func (o operator) listKeys(ctx context.Context) error {
	people, err := o.Roster.Current(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintf(o.out, "SIGNER\tPUBLIC KEY\tRETIRED\nservice\t%x\t-\n", o.Store.Keys().ServiceKey())
	for _, user := range slices.Sorted(maps.Keys(people.Approvers)) {
		fmt.Fprintf(o.out, "%s\t%x\t-\n", user, people.Approvers[user].Key.Public)
	}
	for _, key := range people.Retired {
		fmt.Fprintf(o.out, "%s\t%x\t%s\n", key.User, key.Public, key.At.Format(time.RFC3339))
	}
	return nil
}

func (o operator) rewrap(ctx context.Context) error {
	err := store.Retry(func() error {
		tx := o.Store.Begin()
		tx.Rewrap(ctx, o.master)
		tx.Log(audit.Entry{At: o.Clock.Now(), Action: audit.KeysRewrapped, Actor: audit.Operator})
		return tx.Commit(ctx)
	})
	if err == nil {
		fmt.Fprintln(o.notes, "the first key in SAYSO_MASTER_KEY now opens this namespace alone; earlier backups still need the old one")
	}
	return err
}
