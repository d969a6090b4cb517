// Package e2e holds the tests that drive whole replicas as agents and people
// do. Those that need Python, Node or Chromium have the build tag "external".
package e2e
