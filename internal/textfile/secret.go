package textfile

import (
	"errors"
	"fmt"
	"os"
	"strings"
)

// Secret returns an environment variable, or the file that NAME_FILE names. Its
// errors start with the variable's name and quote no value, not even the path:
// the secret may be in the wrong one.
func Secret(name string) (string, error) {
	value, path := os.Getenv(name), os.Getenv(name+"_FILE")
	if path == "" {
		return strings.TrimSpace(value), nil
	}
	if value != "" {
		return "", fmt.Errorf("%s: %[1]s_FILE is set too; keep one", name)
	}
	data, err := Read(path)
	if failed, ok := errors.AsType[*os.PathError](err); ok {
		err = failed.Err
	}
	if err != nil {
		return "", fmt.Errorf("%s_FILE: cannot read the file: %w", name, err)
	}
	return strings.TrimSpace(string(data)), nil
}
