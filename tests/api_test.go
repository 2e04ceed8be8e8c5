package tests

import (
	"encoding/json"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	module    = "github.com/relay-overlay/relays"
	apiRecord = "testdata/api.txt"
)

var recordAPI = flag.Bool("record-api", false, "add what is new in the exported API to "+apiRecord)

// api lists what a program can depend on, one fact a line. A change is
// compatible if every line remains.
type api struct {
	facts map[string]bool
	seen  map[*types.TypeName]bool
}

func (a *api) add(format string, args ...any) { a.facts[fmt.Sprintf(format, args...)] = true }

func packageName(p *types.Package) string { return p.Name() }

// spell writes a type without the names of parameters, which may change. It also
// lists the types within it, since a program can reach even internal ones.
func (a *api) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		a.named(t.Origin())
	case *types.Pointer:
		return "*" + a.spell(t.Elem())
	case *types.Slice:
		return "[]" + a.spell(t.Elem())
	case *types.Array:
		return "[...]" + a.spell(t.Elem()) // those here have an element for each kind, and may grow
	case *types.Map:
		return "map[" + a.spell(t.Key()) + "]" + a.spell(t.Elem())
	case *types.Signature:
		in, out := a.tuple(t.Params()), a.tuple(t.Results())
		if last := len(in) - 1; t.Variadic() {
			in[last] = "..." + strings.TrimPrefix(in[last], "[]")
		}
		return strings.TrimSuffix("func("+strings.Join(in, ", ")+") ("+strings.Join(out, ", ")+")", " ()")
	}
	return types.TypeString(types.Unalias(t), packageName)
}

func (a *api) tuple(t *types.Tuple) (spelt []string) {
	for v := range t.Variables() {
		spelt = append(spelt, a.spell(v.Type()))
	}
	return spelt
}

func (a *api) named(t *types.Named) {
	obj := t.Obj()
	if a.seen[obj] || obj.Pkg() == nil || !strings.HasPrefix(obj.Pkg().Path(), module) {
		return
	}
	a.seen[obj] = true
	name := obj.Pkg().Name() + "." + obj.Name()
	switch name {
	case "backstage.Simulation", "observe.Event":
		return // no program can name or get one
	case "sealed.Pass", "relaylayer.internalLayer", "relaylayer.internalMessage":
		return // no program can make a valid Pass, which it takes to get the other two
	}
	switch u := t.Underlying().(type) {
	case *types.Struct:
		if a.add("%s struct", name); types.Comparable(t) {
			a.add("%s is comparable", name)
		}
		for i := range u.NumFields() {
			if f := u.Field(i); f.Exported() {
				a.add("%s", strings.TrimSpace(fmt.Sprint(name, ".", f.Name(), " ", a.spell(f.Type()), " ", u.Tag(i))))
			}
		}
	case *types.Interface:
		// A further method would break those who implement it, unless nobody can.
		if methods := slices.Collect(u.Methods()); !slices.ContainsFunc(methods, func(m *types.Func) bool { return !m.Exported() }) {
			a.add("%s interface of %d methods", name, len(methods))
		}
	default:
		a.add("%s %s", name, a.spell(u))
	}
	for receiver, of := range map[string]types.Type{name: t, "(*" + name + ")": types.NewPointer(t)} {
		for m := range types.NewMethodSet(of).Methods() {
			if m.Obj().Exported() && (of == t || types.NewMethodSet(t).Lookup(nil, m.Obj().Name()) == nil) {
				a.add("%s.%s %s", receiver, m.Obj().Name(), a.spell(m.Type()))
			}
		}
	}
}

func (a *api) addPackage(p *types.Package) {
	for _, name := range p.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch obj := p.Scope().Lookup(name).(type) {
		case *types.Const:
			a.add("%s.%s const %s = %s", p.Name(), name, a.spell(obj.Type()), obj.Val().ExactString())
		case *types.TypeName:
			if spelt := a.spell(obj.Type()); obj.IsAlias() {
				a.add("%s.%s = %s", p.Name(), name, spelt)
			}
		default:
			a.add("%s.%s %s", p.Name(), name, a.spell(obj.Type()))
		}
	}
}

func (a *api) addPackages(t *testing.T) {
	exports, public := map[string]string{}, []string{}
	for line := range strings.Lines(mustRun(t, "..", nil, "go", "list", "-export", "-deps", "-f", "{{.Name}} {{.ImportPath}} {{.Export}}", "./...")) {
		f := strings.SplitN(strings.TrimSuffix(line, "\n"), " ", 3)
		if exports[f[1]] = f[2]; f[0] != "main" && f[2] != "" && strings.HasPrefix(f[1], module) && !strings.Contains(f[1], "/internal/") {
			public = append(public, f[1])
		}
	}
	from := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range public {
		p, err := from.Import(path)
		require.NoError(t, err)
		a.addPackage(p)
	}
}

func (a *api) addFlags(t *testing.T, command string) {
	for _, sub := range regexp.MustCompile(`(?m)^  ([a-z-]+) +[A-Z]`).FindAllStringSubmatch(mustRun(t, "", nil, command, "--help"), -1) {
		a.add("cluster-sim %s", sub[1])
		for _, f := range regexp.MustCompile(`(?m)^ {6}(--[a-z-]+)`).FindAllStringSubmatch(mustRun(t, "", nil, command, sub[1], "--help"), -1) {
			a.add("cluster-sim %s %s", sub[1], f[1])
		}
	}
}

// addOutputs lists the fields and columns that the command prints, some of which no package exports.
func (a *api) addOutputs(t *testing.T, command string) {
	for _, call := range []string{"inspect ring:3", "scenario", "explore --runs 1", "sweep --topology ring:3 --deterministic"} {
		args := strings.Fields(call)
		var fields map[string]json.RawMessage
		require.NoError(t, json.Unmarshal([]byte(mustRun(t, "", nil, append([]string{command}, append(args, "--json")...)...)), &fields))
		for name := range fields {
			a.add("cluster-sim %s json:%q", args[0], name)
		}
	}
	header, _, _ := strings.Cut(mustRun(t, "", nil, command, "sweep", "--topology", "ring:3", "--deterministic"), "\n")
	for name := range strings.SplitSeq(header, ",") {
		a.add("cluster-sim sweep column:%q", name)
	}
}

func TestTheReleasedAPIRemains(t *testing.T) {
	t.Parallel()
	a := api{map[string]bool{}, map[*types.TypeName]bool{}}
	a.addPackages(t)
	command := t.TempDir() + "/cluster-sim.exe"
	build(t, "..", nil, "-o", command, "./cmd/cluster-sim")
	a.addFlags(t, command)
	a.addOutputs(t, command)
	record, err := os.ReadFile(apiRecord)
	require.NoError(t, err)
	added := maps.Clone(a.facts)
	for line := range strings.Lines(string(record)) {
		fact := strings.TrimSpace(line)
		if delete(added, fact); !a.facts[fact] {
			t.Errorf("gone or changed: %s", fact)
		}
	}
	if *recordAPI && !t.Failed() {
		require.NoError(t, os.WriteFile(apiRecord, []byte(strings.Join(slices.Sorted(maps.Keys(a.facts)), "\n")+"\n"), 0o644))
		return
	}
	for _, fact := range slices.Sorted(maps.Keys(added)) {
		t.Errorf("new, and frozen once released; if that is meant, run this test with -record-api: %s", fact)
	}
}
