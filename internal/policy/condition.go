package policy

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/ext"
)

// costLimit, in CEL's own units, stops a condition within a fraction of a
// second however large the arguments are.
const costLimit = 250_000

// facts are a condition's variables.
type facts struct {
	*Input
	policy *Policy
}

var object = cel.MapType(cel.StringType, cel.DynType)

// Each signal is a variable of its own, so that a misspelt one does not compile.
// The counts are dynamic, so that they can equal a float.
var variables = map[string]struct {
	kind *cel.Type
	read func(facts) any
}{
	"tool":                      {cel.StringType, func(f facts) any { return f.Tool }},
	"args":                      {object, func(f facts) any { return map[string]any(f.Args) }},
	"agent":                     {cel.StringType, func(f facts) any { return f.Agent }},
	"location":                  {cel.StringType, func(f facts) any { return f.Location }},
	"risk":                      {cel.StringType, func(f facts) any { return f.policy.Risk(f.Tool) }},
	"context":                   {object, func(f facts) any { return map[string]any(f.Context) }},
	"signals.calls_last_minute": {cel.DynType, func(f facts) any { return f.Signals.CallsLastMinute }},
	"signals.denials_last_hour": {cel.DynType, func(f facts) any { return f.Signals.DenialsLastHour }},
	"signals.first_use":         {cel.BoolType, func(f facts) any { return f.Signals.FirstUse }},
	"signals.denied_recently":   {cel.BoolType, func(f facts) any { return f.Signals.DeniedRecently }},
}

func (f facts) ResolveName(name string) (any, bool) {
	if v, known := variables[name]; known {
		return v.read(f), true
	}
	return nil, false
}

func (facts) Parent() cel.Activation { return nil }

var environment = sync.OnceValues(func() (*cel.Env, error) {
	options := []cel.EnvOption{cel.CrossTypeNumericComparisons(true), ext.Strings(), cel.ASTValidators(cel.ValidateRegexLiterals())}
	for name, v := range variables {
		options = append(options, cel.Variable(name, v.kind))
	}
	return cel.NewEnv(append(options, strictComparisons()...)...)
})

// compile returns a condition, and the names of the variables that it reads.
func compile(source string) (program cel.Program, reads []string, err error) {
	env, err := environment()
	if err != nil {
		return nil, nil, err
	}
	checked, issues := env.Compile(source)
	if issues.Err() != nil {
		return nil, nil, explain(issues.Errors()[0].Message)
	}
	if kind := checked.OutputType(); !kind.IsExactType(cel.BoolType) && !kind.IsExactType(cel.DynType) {
		return nil, nil, fmt.Errorf("it gives %s; compare that with something, to give true or false", kind)
	}
	for _, reference := range checked.NativeRep().ReferenceMap() {
		reads = append(reads, strings.TrimPrefix(reference.Name, "."))
	}
	program, err = env.Program(checked, cel.CostLimit(costLimit), cel.EvalOptions(cel.OptOptimize))
	return program, reads, err
}

func explain(message string) error {
	switch {
	case strings.HasPrefix(message, "undeclared reference") && !strings.Contains(message, "did you mean"):
		message += "; an argument is written args.name, and text goes in quotes"
	case strings.Contains(message, "error at: '="):
		message += "; compare with =="
	}
	return errors.New(message)
}

func evaluate(program cel.Program, f facts) (bool, error) {
	result, _, err := program.Eval(f)
	if err != nil {
		return false, err
	}
	holds, ok := result.Value().(bool)
	if !ok {
		return false, fmt.Errorf("it gives %s, not true or false", result.Type().TypeName())
	}
	return holds, nil
}
