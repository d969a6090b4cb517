// Package policyfile keeps the policy in force in step with its file.
package policyfile

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/textfile"
	"sayso.example/sayso/internal/webhook"
)

// The file is read, not watched: that also sees a replaced link or mount.
const readEvery = 500 * time.Millisecond

// File is a policy file, and the last good policy in it.
type File struct {
	path    string
	inForce atomic.Pointer[policy.Policy]

	mu sync.Mutex
	// loaded is what was last tried, and previous what was last seen.
	loaded, previous reading
	fault            error
	loads            int
}

// reading is a file's text, or why there is none.
type reading struct{ text, fault string }

// Fixed keeps one policy in force, with no file.
func Fixed(p *policy.Policy) *File {
	f := new(File)
	f.inForce.Store(p)
	return f
}

// Open loads a policy. With no path, the default policy stays in force.
func Open(path string) (*File, error) {
	f := Fixed(new(policy.Policy))
	f.path = path
	f.Reload()
	return f, f.fault
}

// Read returns a file's policy, without needing the secrets that it names.
func Read(path string) (*policy.Policy, error) {
	data, err := read(path)
	if err != nil {
		return nil, err
	}
	return policy.Parse(path, data)
}

func read(path string) ([]byte, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the policy: %w", err)
	}
	return data, nil
}

// Policy returns the policy in force.
func (f *File) Policy() *policy.Policy { return f.inForce.Load() }

// Reload loads the file now, changed or not.
func (f *File) Reload() { _, _ = f.look(true) } // Follow reports the fault

// look returns how many loads there have been, and the last one's fault.
func (f *File) look(force bool) (loads int, fault error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.path == "" {
		return 0, nil
	}
	data, err := read(f.path)
	now := reading{text: string(data)}
	if err != nil {
		now.fault = err.Error()
	}
	// Half of a file can be a valid policy, so a change must read the same twice.
	if force || now == f.previous && now != f.loaded {
		var p *policy.Policy
		if err == nil {
			p, err = policy.Parse(f.path, data)
		}
		if err == nil {
			err = webhook.CheckSecrets(f.path, p)
		}
		if err == nil {
			f.inForce.Store(p)
		}
		f.loaded, f.fault, f.loads = now, err, f.loads+1
	}
	f.previous = now
	return f.loads, f.fault
}

// Follow loads each change until ctx ends. It reports the policy in force at
// the start and after each load, with the file's fault if it has one. A report
// that fails is made again.
func (f *File) Follow(ctx context.Context, c clock.Clock, report func(context.Context, *policy.Policy, error) error) {
	for reported := -1; ; {
		if loads, fault := f.look(false); loads != reported && report(ctx, f.Policy(), fault) == nil {
			reported = loads
		}
		if !clock.Sleep(ctx, c, readEvery, nil) {
			return
		}
	}
}
