package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
)

// operator is a command run by whoever has the server's settings.
type operator struct {
	*approval.Service
	args   []string
	master keystore.MasterKeys
	// out takes a result in columns split by tabs, stream any other, and notes the rest.
	out, stream, notes io.Writer
}

// verb is a command that works on the server's store.
func verb(use, short, example string, args cobra.PositionalArgs, run func(operator, context.Context) error) *cobra.Command {
	return asServer(&cobra.Command{
		Use: use, Short: short, Example: "  " + example, Args: args,
		RunE: func(cmd *cobra.Command, args []string) error {
			s := readSettings()
			storage := s.storage()
			if storage.url == store.Memory {
				s.refuse("REDIS_URL", "a memory store lives inside the server alone; use /sayso in Slack, or a real Redis")
			}
			if err := s.err(); err != nil {
				return err
			}
			db, err := storage.connect(cmd.Context())
			if err != nil {
				return err
			}
			defer db.Close()
			o, flush := newOperator(cmd, db, storage.master)
			o.args = args
			return errors.Join(run(o, cmd.Context()), flush())
		},
	})
}

// newOperator has no policy: this process may not see the server's file, so it decides nothing by one.
func newOperator(cmd *cobra.Command, db *store.Store, master keystore.MasterKeys) (o operator, flush func() error) {
	log := newLogger(cmd.ErrOrStderr())
	log.SetLevel(logrus.WarnLevel)
	service := &approval.Service{Store: db, Roster: roster.NewBook(db, clock.System{}), Clock: clock.System{}, Log: log, Policy: func() *policy.Policy { return nil }}
	out := columns(cmd.OutOrStdout())
	return operator{Service: service, master: master, out: out, stream: cmd.OutOrStdout(), notes: cmd.ErrOrStderr()}, out.Flush
}

// change commits an edit of the roster, and then says done.
func (o operator) change(ctx context.Context, done string, edit func(*roster.Change) error) error {
	err := o.Roster.Change(ctx, audit.Operator, edit)
	if err == nil {
		fmt.Fprintln(o.notes, done)
	}
	return err
}

// slack returns a client with which to look up the IDs given.
func (o operator) slack(ctx context.Context, ids []string) (*slackui.Client, roster.Workspace, error) {
	for _, id := range ids {
		if !ident.IsUser(id) && !ident.IsUserGroup(id) {
			return nil, roster.Workspace{}, fmt.Errorf("%q is not a Slack user ID such as U0123ABCD; a Slack profile has Copy member ID in its menu", id)
		}
	}
	s := readSettings()
	client := slackui.NewClient(s.slack(), o.Store, o.Clock, nil)
	if err := s.err(); err != nil {
		return nil, roster.Workspace{}, err
	}
	workspace, err := client.Bind(ctx, o.Roster)
	return client, workspace, err
}

// lookUp asks Slack who users are, since only its people may hold authority.
func (o operator) lookUp(ctx context.Context, users []string) error {
	if len(users) == 0 {
		return nil
	}
	client, workspace, err := o.slack(ctx, users)
	if err == nil {
		_, err = client.People(ctx, workspace, users)
	}
	return err
}
