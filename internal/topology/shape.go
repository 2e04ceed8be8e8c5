package topology

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// width returns the commonest number of fields.
func (s sample) width() int {
	counts, best := map[int]int{}, 0
	for _, r := range s.rows {
		if counts[len(r.fields)]++; counts[len(r.fields)] > counts[best] {
			best = len(r.fields)
		}
	}
	return best
}

// hasRowNames spots R's write.table, which numbers the rows in a column that the header leaves out.
func (s sample) hasRowNames(header *row) bool {
	for i, r := range s.rows {
		if len(r.fields) != len(header.fields)+1 || r.fields[len(header.fields)] == "" || !isWhole(r.fields[0]) ||
			!header.quoted && r.fields[0] != strconv.Itoa(i+1) && r.fields[0] != strconv.Itoa(i) {
			return false
		}
	}
	return len(s.rows) > 0
}

func isArrow(s string) bool { return s != "" && strings.Trim(s, "<->=→—–") == "" }

// usedColumns returns the columns that hold anything, and how many fields rows of two or more have.
func (s sample) usedColumns() (used, widths []int) {
	for _, r := range s.rows {
		filled := r.filled()
		if used = append(used, filled...); len(filled) > 1 {
			widths = append(widths, len(filled))
		}
	}
	slices.Sort(used)
	slices.Sort(widths)
	return slices.Compact(used), slices.Compact(widths)
}

var errMatrix = errors.New("this looks like an adjacency matrix, which is read only from Matrix Market, or as delays with --link-delay value; if it is a list of edges, give --columns 1,2")

// isLabelledMatrix spots rows of numbers that start with the names of the columns.
func (s sample) isLabelledMatrix() bool {
	return len(s.rows) > 2 && !isNumber(s.rows[0].fields[0]) && slices.EqualFunc(s.rows[1:], s.rows[0].fields[1:], func(r row, name string) bool {
		return r.fields[0] == name && isNumber(r.field(1)) && isNumber(r.field(2))
	})
}

// isMatrix spots rows of zeros and ones, and a square of numbers that is symmetric or has zeros on its diagonal.
// Its size may stand above it, and a name before each row.
func (s sample) isMatrix() bool {
	rows, n := s.rows, s.width()
	if len(rows[0].fields) < n {
		rows = rows[1:]
	}
	labels := 0
	if n > 3 && (len(rows) == n-1 || !s.whole && len(rows) < n) && len(rows) > 2 && !slices.Contains([]string{"0", "1"}, rows[2].fields[0]) {
		labels = 1
	}
	n -= labels
	binary, hollow, symmetric := true, true, n > 3
	for i, r := range rows {
		if len(r.fields) != labels+n {
			return false
		}
		for j, f := range r.fields[labels:] {
			value, err := strconv.ParseFloat(f, 64)
			binary = binary && err == nil && (value == 0 || value == 1)
			hollow = hollow && err == nil && (i != j || value == 0)
			symmetric = symmetric && err == nil && (j >= len(rows) || rows[j].field(labels+i) == f)
		}
	}
	square := len(rows) == n || !s.whole && len(rows) < n
	return n >= 3 && (square && (binary || hollow || symmetric) || binary && len(rows) > 2)
}
