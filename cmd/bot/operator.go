package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
)

// operator is a command run by whoever has the server's settings.
type operator struct {
	args  []string
	store *store.Store
	book  *roster.Book
	// out takes the result, in columns split by tabs, and notes takes the rest.
	out, notes io.Writer
}

// verb is a command that works on the server's store.
func verb(use, short, example string, args cobra.PositionalArgs, run func(operator, context.Context) error) *cobra.Command {
	return &cobra.Command{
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
			out := columns(cmd.OutOrStdout())
			err = run(operator{args, db, roster.NewBook(db, clock.System{}), out, cmd.ErrOrStderr()}, cmd.Context())
			return errors.Join(err, out.Flush())
		},
	}
}

// change commits an edit of the roster, and then says done.
func (o operator) change(ctx context.Context, done string, edit func(*roster.Change) error) error {
	err := o.book.Change(ctx, audit.Operator, edit)
	if err == nil {
		fmt.Fprintln(o.notes, done)
	}
	return err
}

// lookUp asks Slack who users are, since only its people may hold authority.
func (o operator) lookUp(ctx context.Context, users []string) ([]roster.Person, error) {
	for _, user := range users {
		if !ident.IsUser(user) {
			return nil, fmt.Errorf("%q is not a Slack user ID such as U0123ABCD; a Slack profile has Copy member ID in its menu", user)
		}
	}
	if len(users) == 0 {
		return nil, nil
	}
	s := readSettings()
	client := slackui.NewClient(s.slack(), o.store, clock.System{})
	if err := s.err(); err != nil {
		return nil, err
	}
	workspace, err := client.Bind(ctx, o.book)
	if err != nil {
		return nil, err
	}
	return client.People(ctx, workspace, users)
}
