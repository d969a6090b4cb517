package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/doctor"
)

func doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use: "doctor", Short: "Check the settings, Redis, Slack and each rule's quorum", Args: takes(0, 0),
		Example: "  sayso --env-file sayso.env doctor",
		RunE:    func(cmd *cobra.Command, _ []string) error { return examine(cmd) },
	}
}

func examine(cmd *cobra.Command) error {
	failed := 0
	report := func(what string, fault error) {
		if fault == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "ok    ", what)
			return
		}
		failed++
		fmt.Fprintf(cmd.OutOrStdout(), "FAILED %s: %s\n", what, strings.ReplaceAll(fault.Error(), "\n", "\n       "))
	}
	s := readSettings()
	storage, config := s.storage(), s.server()
	if report("settings", s.err()); failed == 0 {
		db, err := storage.connect(cmd.Context())
		if report("Redis and the master key", err); err == nil {
			defer db.Close()
			config.Store, config.Clock = db, clock.System{}
			doctor.Examine(cmd.Context(), config, report)
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of the checks failed", failed)
	}
	return nil
}
