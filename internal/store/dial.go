package store

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
)

// Memory is the URL of the embedded store, which forgets everything on exit.
const Memory = "memory"

// protocol 3 costs a system call on every use of a connection, for pushes that we do not want.
const protocol = 2

// go-redis would print each failed dial past our logger; callers get the error.
func init() { logging.Disable() }

// CheckURL says what is wrong with a Redis URL, without quoting its password.
func CheckURL(address string) error {
	if address == Memory {
		return nil
	}
	_, err := parseURL(address)
	return err
}

func parseURL(address string) (func() redis.UniversalClient, error) {
	u, err := url.Parse(address)
	if err != nil {
		return nil, errors.New("not a URL; start it with redis://, and percent-encode any special characters in the password")
	}
	scheme, topology, _ := strings.Cut(u.Scheme, "+")
	if scheme != "redis" && scheme != "rediss" {
		topology = "unknown"
	}
	u.Scheme = scheme
	// go-redis's own errors quote the URL's parts, and a password may have strayed into one.
	invalid := errors.New("its database number or one of its options is not valid; percent-encode any special characters in the password")
	switch topology {
	case "":
		o, err := redis.ParseURL(u.String())
		if err != nil {
			return nil, invalid
		}
		o.ContextTimeoutEnabled, o.Protocol = true, protocol
		return func() redis.UniversalClient { return redis.NewClient(o) }, nil
	case "sentinel":
		o, err := redis.ParseFailoverURL(u.String())
		if err != nil {
			return nil, invalid
		}
		if o.MasterName == "" {
			return nil, errors.New("a Sentinel URL needs ?master_name=NAME")
		}
		o.ContextTimeoutEnabled, o.Protocol = true, protocol
		return func() redis.UniversalClient { return redis.NewFailoverClient(o) }, nil
	case "cluster":
		o, err := redis.ParseClusterURL(u.String())
		if err != nil {
			return nil, invalid
		}
		o.ContextTimeoutEnabled, o.Protocol = true, protocol
		return func() redis.UniversalClient { return redis.NewClusterClient(o) }, nil
	}
	return nil, errors.New("use redis://, rediss://, redis+sentinel://, redis+cluster:// or memory")
}

func (s *Store) dial(address string) error {
	if address == Memory {
		embedded, stop, err := Embedded()
		if err != nil {
			return err
		}
		address, s.stop = embedded, append(s.stop, stop)
	}
	connect, err := parseURL(address)
	if err != nil {
		return fmt.Errorf("redis URL: %w", err)
	}
	client := connect()
	s.client, s.trips = client, make(chan *trip, mostSharing)
	ctx, stop := context.WithCancel(context.Background())
	for range carriers {
		go s.carry(ctx)
	}
	s.stop = append(s.stop, stop, func() { _ = client.Close() })
	return nil
}

// Embedded starts an in-process Redis on loopback, and returns its URL.
func Embedded() (address string, stop func(), err error) {
	server := miniredis.NewMiniRedis()
	password := NewID(time.Now())
	server.RequireAuth(password)
	if err := server.Start(); err != nil {
		return "", nil, fmt.Errorf("start the embedded store: %w", err)
	}
	done := make(chan struct{})
	go func() {
		// It expires keys only when told that time has passed.
		for tick := time.Tick(time.Second); ; {
			select {
			case <-tick:
				server.FastForward(time.Second)
			case <-done:
				return
			}
		}
	}()
	return "redis://:" + password + "@" + server.Addr(), func() { close(done); server.Close() }, nil
}
