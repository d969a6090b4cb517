package main

import (
	"fmt"
	"io"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/jsonval"
)

// newLogger writes JSON lines, unless a person is watching.
func newLogger(out io.Writer) *logrus.Logger {
	log := logrus.New()
	log.SetOutput(out)
	if !isTerminal(out) {
		log.SetFormatter(jsonLines{})
	}
	return log
}

// jsonLines writes every field as text. logrus's own JSON takes a twentieth of a busy server's time.
type jsonLines struct{}

func (jsonLines) Format(e *logrus.Entry) ([]byte, error) {
	e.Buffer.Grow(512)
	line := e.Buffer.AvailableBuffer()
	add := func(name, value string) {
		line, _ = jsontext.AppendQuote(append(line, ','), name) // bad UTF-8 is replaced, which is right for a log
		line, _ = jsontext.AppendQuote(append(line, ':'), value)
	}
	add("time", e.Time.UTC().Format(time.RFC3339Nano))
	add("level", e.Level.String())
	add("msg", e.Message)
	for _, name := range jsonval.Keys(e.Data) {
		text, plain := e.Data[name].(string)
		if !plain {
			text = fmt.Sprint(e.Data[name])
		}
		add(name, text)
	}
	line[0] = '{'
	return append(line, '}', '\n'), nil
}
