package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/doctor"
)

func doctorCommand() *cobra.Command {
	return asServer(&cobra.Command{
		Use: "doctor", Short: "Check the settings, Redis, Slack and each rule's quorum", Args: takes(0, 0),
		Example: "  sayso doctor",
		RunE:    func(cmd *cobra.Command, _ []string) error { return examine(cmd) },
	})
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

func healthCommand() *cobra.Command {
	return asServer(&cobra.Command{
		Use: "health", Short: "Exit 0 if the server on this machine is ready, as a container's health check", Args: takes(0, 0),
		Example: "  sayso health",
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
			defer cancel()
			request, err := http.NewRequestWithContext(ctx, http.MethodGet, readSettings().localURL()+"/readyz", nil)
			if err != nil {
				return err
			}
			response, err := new(http.Transport).RoundTrip(request) // with no proxy
			if err != nil {
				return fmt.Errorf("%w; start the server, or check SAYSO_LISTEN", err)
			}
			defer response.Body.Close()
			if _, err = io.Copy(cmd.OutOrStdout(), response.Body); err == nil && response.StatusCode != http.StatusOK {
				err = errors.New("the server is not ready; `sayso doctor` says why")
			}
			return err
		},
	})
}
