package topology

import (
	"slices"
	"strings"
	"unicode"
)

// spaces, as a separator, stands for any run of spaces and tabs.
const spaces = " "

const noBreakSpace = "\u00a0"

// row is one record of a table.
type row struct {
	fields    []string
	pos, end  int
	quoted    bool // some field is
	misquoted bool // some field has text after its closing quote
}

func (r *row) field(i int) string {
	if i < len(r.fields) {
		return r.fields[i]
	}
	return ""
}

// filled returns the numbers of the columns that hold something.
func (r *row) filled() []int {
	var columns []int
	for i, f := range r.fields {
		if f != "" {
			columns = append(columns, i)
		}
	}
	return columns
}

// values returns a copy of the fields that hold something.
func (r *row) values() []string {
	return slices.DeleteFunc(slices.Clone(r.fields), func(f string) bool { return f == "" })
}

// ends returns a row's first two values, which are its endpoints unless a header says otherwise.
func (r *row) ends() []string {
	ends := make([]string, 0, 2)
	for _, f := range r.fields {
		if f != "" && len(ends) < 2 {
			ends = append(ends, f)
		}
	}
	return ends
}

// rowScanner splits a table into rows, and skips blank lines, rules and comments. It is written by hand, since
// encoding/csv has no runs of white space as a separator, no single quotes or backslashes, and only one comment mark.
type rowScanner struct {
	*document
	skippedText
	sep       string
	hashNames bool                   // #word starts a name, not a comment
	knows     func(name string) bool // see [rowScanner.isName]
	started   bool
}

// scannerAt returns a scanner for the rows from start on, which has counted the comments above them.
func scannerAt(d *document, sep string, start int) rowScanner {
	s := rowScanner{document: d, sep: sep}
	for d.pos = 0; d.more() && d.pos < start; {
		if !s.skipIgnorable() {
			d.line()
		}
	}
	d.pos, s.started = start, start > 0
	return s
}

func (s *rowScanner) next(r *row) bool {
	for s.more() {
		if s.text[s.pos] == byteOrderMark[0] {
			s.accept(byteOrderMark) // of files joined end to end
		}
		if s.skipIgnorable() {
			continue
		}
		*r = row{fields: r.fields[:0], pos: s.pos}
		if s.sep == spaces {
			s.splitSpaced(r)
		} else {
			s.splitDelimited(r)
		}
		r.end = s.pos
		if slices.ContainsFunc(r.fields, func(f string) bool { return f != "" }) {
			s.started = true
			return s.err == nil
		}
	}
	return false
}

// gap returns the length of the white space that s starts with.
func gap(s string) int {
	n := 0
	for n < len(s) {
		switch {
		case isSpace(s[n]):
			n++
		case s[n] == noBreakSpace[0] && strings.HasPrefix(s[n:], noBreakSpace):
			n += len(noBreakSpace)
		default:
			return n
		}
	}
	return n
}

func (s *rowScanner) add(r *row, field string) {
	if r.fields = append(r.fields, field); len(r.fields) > maxColumns {
		s.fail(r.pos, errColumns)
	}
}

func (s *rowScanner) splitSpaced(r *row) {
	line := s.line()
	for s.err == nil {
		if line = line[gap(line):]; line == "" {
			return
		} else if !isWordByte(line[0]) && startsRemark(line) {
			s.remarks.add(r.pos)
			return
		}
		field, n := "", 0
		if line[0] == '"' || line[0] == '\'' {
			field, n = s.unquote(r, line)
		}
		if n == 0 {
			for n < len(line) && (line[n] > ' ' && line[n] != noBreakSpace[0] || gap(line[n:]) == 0) {
				n++
			}
			field = line[:n]
		}
		s.add(r, field)
		line = line[n:]
	}
}

func (s *rowScanner) splitDelimited(r *row) {
	for s.err == nil {
		for s.peek() == ' ' && !strings.HasPrefix(s.rest(), s.sep) || s.peek() == '\t' && s.sep != "\t" {
			s.pos++
		}
		start := s.pos
		if s.peek() == '=' && strings.HasPrefix(s.rest(), `="`) { // how a spreadsheet is made to keep leading zeros
			s.pos++
		}
		field, n := "", 0
		if c := s.peek(); c == '"' || c == '\'' {
			field, n = s.unquote(r, s.rest())
		}
		if s.pos = min(s.pos+n, len(s.text)); n == 0 && s.err == nil {
			s.pos = start
		}
		plain, last := s.plainField(r)
		if n == 0 {
			field = plain
		} else if plain != "" {
			s.remarks.add(r.pos)
		}
		if s.add(r, field); last {
			return
		}
	}
}

// plainField reads up to and over the next separator, or the end of the line.
func (s *rowScanner) plainField(r *row) (field string, last bool) {
	rest, n, marked := s.rest(), 0, false
	for ; n < len(rest) && rest[n] != '\n'; n++ {
		if rest[n] == s.sep[0] && strings.HasPrefix(rest[n:], s.sep) {
			// A comment after a number may hold the separator.
			if !marked || len(r.fields) == 0 || !numberAndRemark.MatchString(rest[:n]) {
				s.pos += n + len(s.sep)
				return trimField(rest[:n]), false
			}
			line, _, _ := strings.Cut(rest, "\n")
			n = len(line)
			break
		}
		marked = marked || rest[n] == '#'
	}
	s.pos = min(s.pos+n+1, len(s.text))
	if field = rest[:n]; marked {
		field = s.withoutRemark(r, field)
	}
	return trimField(field), true
}

func trimField(f string) string {
	if f != "" && '!' <= min(f[0], f[len(f)-1]) && max(f[0], f[len(f)-1]) <= '~' {
		return f
	}
	return strings.TrimFunc(f, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}
