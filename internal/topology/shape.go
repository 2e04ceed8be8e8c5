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

// isMatrix allows for the size above the matrix, and for a name before each row.
func (s sample) isMatrix() bool {
	n := s.width()
	if len(s.rows[0].fields) < n {
		s.rows = s.rows[1:]
	}
	return s.holdsMatrix(0, n) || s.holdsMatrix(1, n-1)
}

// holdsMatrix spots rows of n zeros and ones, and a square of numbers that is symmetric or has zeros on its diagonal.
func (s sample) holdsMatrix(labels, n int) bool {
	rows := s.rows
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
	return n >= 3 && (square && (binary || hollow || symmetric) || binary && labels == 0 && len(rows) > 2)
}
