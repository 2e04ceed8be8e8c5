package tests

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// impurities returns what in a file starts a goroutine, waits, reads the clock or does I/O.
func impurities(t *testing.T, path string, source []byte) (found []string) {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, source, parser.SkipObjectResolution)
	require.NoError(t, err)
	forbiddenImport := regexp.MustCompile(`^"(net|os|syscall|google\.golang\.org/grpc)["/]`)
	forbiddenCall := regexp.MustCompile(`^(time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)|context\.(With\w+|AfterFunc)|sync\.(Cond|NewCond|WaitGroup))$`)
	polls := map[ast.Node]bool{} // A select with a default does not wait.
	ast.Inspect(file, func(n ast.Node) bool {
		if polls[n] {
			return false
		}
		var impure bool
		switch n := n.(type) {
		case *ast.GoStmt, *ast.SendStmt:
			impure = true
		case *ast.SelectStmt:
			impure = true
			for _, clause := range n.Body.List {
				comm := clause.(*ast.CommClause).Comm
				polls[comm], impure = comm != nil, impure && comm != nil
			}
		case *ast.UnaryExpr:
			impure = n.Op == token.ARROW
		case *ast.ImportSpec:
			impure = forbiddenImport.MatchString(n.Path.Value)
		case *ast.SelectorExpr:
			pkg, named := n.X.(*ast.Ident)
			impure = named && forbiddenCall.MatchString(pkg.Name+"."+n.Sel.Name)
		}
		if impure {
			found = append(found, files.Position(n.Pos()).String())
		}
		return true
	})
	return found
}

func TestThePurePackagesHaveNoGoroutineClockOrSocket(t *testing.T) {
	require.Len(t, impurities(t, "x.go", []byte(`package x; import "net"; func f() { go f(); <-c; time.Now(); select { case <-c: } }`)), 5)

	table, err := os.ReadFile("../CONTRIBUTING.md")
	require.NoError(t, err)
	rows := regexp.MustCompile("(?m)^\\| `([\\w/]+)` \\|[^|]+\\| yes \\|").FindAllSubmatch(table, -1)
	require.GreaterOrEqual(t, len(rows), 10)
	for _, row := range rows {
		paths, _ := filepath.Glob(filepath.Join("..", string(row[1]), "*.go"))
		require.NotEmpty(t, paths, "%s", row[1])
		for _, path := range paths {
			if !strings.HasSuffix(path, "_test.go") {
				source, err := os.ReadFile(path)
				require.NoError(t, err)
				require.Empty(t, impurities(t, path, source))
			}
		}
	}
}
