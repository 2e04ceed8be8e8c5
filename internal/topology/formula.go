package topology

import (
	"regexp"
	"strings"
)

// escapedColumn, as an empty last column, says that a table's names went through [EscapeFormula].
// Other tables keep their apostrophes, since '=a may be a node's real name.
const escapedColumn = "formulas_escaped"

var negativeNumber = regexp.MustCompile(`^-(\d+(\.\d+)?([eE][+-]?\d+)?)?$`)

// EscapeFormula puts an apostrophe before a cell that a spreadsheet would evaluate, which quotes do not prevent.
// A cell that looks escaped already gets one more, so that no two cells become the same.
// A negative number and a lone hyphen are no formulas, and stay as they are.
func EscapeFormula(cell string) string {
	if strings.IndexAny(strings.TrimLeft(cell, "' \n"), "=+-@\t\r") == 0 && !negativeNumber.MatchString(cell) {
		return "'" + cell
	}
	return cell
}

// unescapeFormula undoes [EscapeFormula].
func unescapeFormula(cell string) string {
	if plain, ok := strings.CutPrefix(cell, "'"); ok && EscapeFormula(plain) == cell {
		return plain
	}
	return cell
}
