// Package trial holds the tests that run real sayso processes: under faults, on
// each Redis topology, and against the clock.
package trial
