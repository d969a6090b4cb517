package main

import (
	"encoding/hex"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/store"
)

func serveCommand() *cobra.Command {
	return asServer(&cobra.Command{
		Use: "serve", Short: "Run the server", Args: takes(0, 0),
		Long:    "Run one replica until SIGINT or SIGTERM; SIGHUP reloads the policy. Its settings are the SAYSO_ variables in docs/configuration.md.",
		Example: "  sayso serve\n  sayso --env-file production.env serve",
		RunE:    serve,
	})
}

func serve(cmd *cobra.Command, _ []string) error {
	s := readSettings()
	storage, config := s.storage(), s.server()
	if err := s.err(); err != nil {
		return err
	}
	db, err := storage.connect(cmd.Context())
	if err != nil {
		return err
	}
	defer db.Close()
	defer runtime.KeepAlive(paceCollector())
	log := newLogger(cmd.ErrOrStderr())
	if storage.url == store.Memory {
		log.Warn("the store is in memory: no key, approver or request survives a restart")
	}
	config.Store, config.Clock, config.Log = db, clock.System{}, log
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	go func() {
		for range hangUps {
			log.Info("SIGHUP: reading the policy again")
			config.Policy.Reload()
		}
	}()
	replica, err := server.Start(cmd.Context(), config)
	if err != nil {
		return err
	}
	log.WithFields(logrus.Fields{"url": replica.URL, "service_key": hex.EncodeToString(db.Keys().ServiceKey())}).Info("listening")
	defer log.Info("stopped")
	return replica.Wait()
}

// paceCollector lets the heap grow by 24 MB and a fifth between collections.
// Go's own doubling collects all the time while the heap is small, and wastes
// memory when it is large. The result's pages are never touched, so they take none.
func paceCollector() []byte {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return nil
	}
	debug.SetGCPercent(20)
	return make([]byte, 5*24<<20)
}
