package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/textfile"
	"sayso.example/sayso/pkg/bundle"
)

// readCall reads TOOL [ARGS_JSON], in which @FILE and - stand for a file and standard input.
func readCall(cmd *cobra.Command, words []string) (tool string, args bundle.Args, err error) {
	text := []byte("{}")
	if len(words) > 1 {
		text = []byte(words[1])
		if path, named := strings.CutPrefix(words[1], "@"); named || path == "-" {
			text, err = readInput(cmd, path)
		}
	}
	if err == nil {
		args, err = bundle.ParseArgs(text)
	}
	if err != nil {
		return "", nil, fmt.Errorf("the arguments: %w", err)
	}
	return words[0], args, nil
}

// readInput reads a text file, or with - standard input.
func readInput(cmd *cobra.Command, path string) ([]byte, error) {
	if path != "-" {
		return textfile.Read(path)
	}
	data, err := io.ReadAll(cmd.InOrStdin())
	if err != nil {
		return nil, err
	}
	return textfile.Decode(data)
}

// parseMoment reads a flag's time or date; "" is the zero time.
func parseMoment(flag, text string) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if at, err := time.Parse(layout, text); err == nil || text == "" {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("%s takes a time such as 2026-01-31T09:00:00Z, or a date in UTC such as 2026-01-31", flag)
}
