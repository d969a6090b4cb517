package policy

import (
	"slices"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// In plain CEL "true" == true is false, so an agent could step round a deny by
// changing a type. These options make such a comparison fail, as < already does.
func strictComparisons() []cel.EnvOption {
	t := cel.TypeParamType("T")
	checked := func(name string, fits func(right, left ref.Val) bool) cel.EnvOption {
		return cel.Function(name, cel.Overload(name, []*cel.Type{t, cel.DynType}, t, cel.BinaryBinding(func(right, left ref.Val) ref.Val {
			if !fits(right, left) {
				return types.NewErr("a %s is compared with a value of another type", kindOf(left))
			}
			return right
		})))
	}
	return []cel.EnvOption{
		checked("@like", alike),
		checked("@holding", holdsKind),
		cel.Macros(strict(operators.Equals, "@like"), strict(operators.NotEquals, "@like"), strict(operators.In, "@holding")),
	}
}

// strict rewrites "a op b" as "a op check(b, a)", which keeps CEL's own costs and types.
func strict(operator, check string) cel.Macro {
	return cel.GlobalMacro(operator, 2, func(f cel.MacroExprFactory, _ ast.Expr, sides []ast.Expr) (ast.Expr, *cel.Error) {
		if misspeltRisk(sides[0], sides[1]) || misspeltRisk(sides[1], sides[0]) {
			return nil, f.NewError(sides[0].ID(), `risk is "low", "medium" or "high"`)
		}
		if slices.ContainsFunc(sides, func(e ast.Expr) bool { return e.Kind() == ast.LiteralKind && e.AsLiteral() == types.NullValue }) {
			return nil, nil
		}
		return f.NewCall(operator, sides[0], f.NewCall(check, sides[1], f.Copy(sides[0]))), nil
	})
}

func misspeltRisk(name, value ast.Expr) bool {
	if name.Kind() != ast.IdentKind || name.AsIdent() != "risk" {
		return false
	}
	if value.Kind() == ast.ListKind {
		return slices.ContainsFunc(value.AsList().Elements(), func(item ast.Expr) bool { return misspeltRisk(name, item) })
	}
	return value.Kind() == ast.LiteralKind && !slices.ContainsFunc(Risks, func(risk string) bool { return value.AsLiteral().Value() == risk })
}

func kindOf(v ref.Val) string {
	switch v.(type) {
	case types.Int, types.Uint, types.Double:
		return "number"
	}
	return v.Type().TypeName()
}

// alike reports whether two values have the same types wherever both have something.
func alike(a, b ref.Val) bool {
	if kindOf(a) != kindOf(b) {
		return false
	}
	switch a := a.(type) {
	case traits.Lister:
		for left, right := a.Iterator(), b.(traits.Lister).Iterator(); left.HasNext() == types.True && right.HasNext() == types.True; {
			if !alike(left.Next(), right.Next()) {
				return false
			}
		}
	case traits.Mapper:
		return all(a, func(key ref.Val) bool {
			other, found := b.(traits.Mapper).Find(key)
			return !found || alike(a.Get(key), other)
		})
	}
	return true
}

// holdsKind reports whether a list or a map holds item, or only its like.
func holdsKind(container, item ref.Val) bool {
	members, ok := container.(interface {
		traits.Container
		traits.Iterable
	})
	return ok && (members.Contains(item) == types.True || all(members, func(member ref.Val) bool { return alike(member, item) }))
}

func all(members traits.Iterable, holds func(ref.Val) bool) bool {
	for each := members.Iterator(); each.HasNext() == types.True; {
		if !holds(each.Next()) {
			return false
		}
	}
	return true
}
