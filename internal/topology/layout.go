package topology

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// layout says where a table keeps its edges.
type layout struct {
	sep     string
	start   int      // of the first row of data
	header  []string // nil for none
	columns [2]int
	delay   int // the column of delays or inDictionary, if delays are asked for
	// matrixSize is the number of nodes if the table is a matrix of delays. The header then has their names.
	matrixSize int

	sample sample // the first rows of data, unless the list is literal

	named           bool // the user or the header has said which columns are the endpoints
	titled          bool // a title or a header stands above the rows
	quotedHeader    bool
	commentedHeader bool
	aligned         bool // runs of tabs count as one
	spacedNames     bool // names hold spaces, so a space never separates
	hashNames       bool
	numeric         bool // all names so far are numbers
	wholeFloats     bool // all names are whole numbers, some written as 7.0
	strictWidths    bool // a row wider than the header has a stray separator
	escaped         bool // the header has [escapedColumn]
}

// literalStart begins an edge list in which every line is data. [Save] uses it where the rows would be misread or refused.
const literalStart = `"\u`

func findLayout(d *document) layout {
	if strings.HasPrefix(d.text, literalStart) && d.opts.Columns[0] == "" && d.opts.Separator == "" {
		d.notef("separated by white space")
		l := layout{sep: spaces, columns: [2]int{0, 1}}
		if d.delays != nil {
			l.findDelays(d, takeSample(d, spaces))
		}
		return l
	}
	s := chooseSeparator(d).separatedForDelays(d)
	d.notef("separated by %s", describeSeparator(s.sep))
	l := layout{sep: s.sep, start: d.pos}
	if labels, isMatrix := s.delayMatrix(d); isMatrix {
		if l.header, l.matrixSize = labels, len(s.rows[0].fields); labels != nil {
			l.start, l.matrixSize = s.rows[0].end, len(labels)
		}
		return l
	}
	if d.opts.Columns[0] == "" && s.isLabelledMatrix() {
		d.fail(s.rows[0].pos, errMatrix)
	}
	header, skipped := s.findHeader(d)
	if rows := s.preamble(d); rows > 0 && (header == nil || rows >= skipped) {
		header, skipped = nil, max(rows, skipped)
	}
	if header == nil && d.opts.Header != headerNo && skipped < len(s.rows) && d.namesDelay(&s.rows[skipped]) {
		header, skipped = &s.rows[skipped], skipped+1
	}
	titles := skipped
	if header != nil {
		titles--
	} else if len(s.rows) > skipped && d.opts.Header != headerNo {
		header = commentedHeader(d, s.sep, &s.rows[skipped])
		l.commentedHeader = header != nil
	}
	if titles > 0 {
		d.noteTally(tally{titles, s.rows[0].pos}, "title row", "skipped %s; --header no reads every row")
	}
	if l.commentedHeader {
		l.start = s.rows[skipped].pos
	} else if skipped > 0 {
		l.start = s.rows[skipped-1].end
	}
	s.rows = s.rows[skipped:]
	l.sample, l.named, l.titled = s, d.opts.Columns[0] != "", skipped > 0
	if header != nil {
		d.notef("header on line %d", d.lineAt(header.pos))
		l.useHeader(d, s, header)
	} else {
		l.useRows(d, s)
	}
	if d.err == nil && l.columns[0] == l.columns[1] {
		d.err = fmt.Errorf("--columns gives column %d twice", l.columns[0]+1)
	}
	if d.delays != nil {
		l.findDelays(d, s)
	}
	l.study(s)
	return l
}

// commentedHeader finds the endpoints' names in a comment above the first row, where SNAP and numpy put them.
func commentedHeader(d *document, sep string, first *row) *row {
	above := strings.TrimRight(d.text[:first.pos], " \t\r\n#%")
	start := strings.LastIndexByte(above, '\n') + 1
	names := strings.TrimLeft(above[start:], "#%/ ")
	if commentMark(above[start:]) == 0 {
		return nil
	}
	scanner := rowScanner{document: &document{text: names}, sep: sep}
	var r row
	if !scanner.next(&r) || len(r.fields) != len(first.fields) {
		return nil
	}
	// In prose, such as "# edges from a to b", the words are there by chance.
	pairs := endpointPairs(r.fields)
	paired := len(pairs) == 1 && pairs[0].rank < rankLoose && (sep != spaces || pairs[0].columns[1] == pairs[0].columns[0]+1)
	if d.wantsNamedColumns() && !d.namesEndpoints(&r) || !d.wantsNamedColumns() && !paired {
		return nil
	}
	r.pos = start
	return &r
}

// pickColumns resolves the user's choice. A number is a position, even where a column has it as its name.
func pickColumns(header []string, choice [2]string) (columns [2]int, ok bool) {
	for i, c := range choice {
		if n, err := strconv.Atoi(c); err == nil {
			columns[i] = max(n, 0) - 1
		} else {
			columns[i] = columnNamed(header, c)
		}
	}
	return columns, min(columns[0], columns[1]) >= 0
}

// width returns the number of columns in the header or the widest row.
func (l *layout) width(s sample) int {
	width := len(l.header)
	for _, r := range s.rows {
		width = max(width, len(r.fields))
	}
	return width
}

// describeAll ends a sentence about the table with the columns that there are to choose from.
func (l *layout) describeAll(width int) string {
	if l.header != nil {
		return "has the columns " + listNames(l.header)
	}
	return "has " + plural(width, "column") + ", numbered from 1, and no header"
}

func (l *layout) useChoice(d *document, s sample, at int) {
	width := l.width(s)
	columns, ok := pickColumns(l.header, d.opts.Columns)
	if l.columns = columns; ok && max(columns[0], columns[1]) < width {
		return
	}
	d.failf(at, "--columns %s does not fit: the table %s", printable(d.opts.Columns[0]+","+d.opts.Columns[1]), l.describeAll(width))
	l.columns = [2]int{0, 1}
}

// namesListed is the most names that an error shows.
const namesListed = 12

func listNames(names []string) string {
	list := make([]string, 0, namesListed+1)
	for _, name := range names[:min(len(names), namesListed)] {
		list = append(list, excerpt(name))
	}
	if len(names) > namesListed {
		list = append(list, "...")
	}
	return strings.Join(list, ", ")
}

func (l *layout) useHeader(d *document, s sample, header *row) {
	l.header, l.quotedHeader = header.fields, header.quoted
	if s.hasRowNames(header) {
		l.header = append([]string{""}, l.header...)
	}
	if l.escaped = slices.Contains(l.header, escapedColumn); l.escaped {
		d.notef("dropped the apostrophe before names such as '=a, as the column %s asks", escapedColumn)
	}
	pairs := endpointPairs(l.header)
	var rest []int // the columns that may be endpoints
	for i, name := range l.header {
		if name != "" && !isAttribute(name) && i != d.delayColumn(l.header) {
			rest = append(rest, i)
		}
	}
	switch named := header.filled(); {
	case d.opts.Columns[0] != "":
		l.useChoice(d, s, header.pos)
	case s.sep == spaces && len(s.rows) > 0 && s.width() == 2 && len(l.header) > 2: // names with spaces in them
		l.columns, l.header = [2]int{0, 1}, nil
	case len(pairs) == 1 && pairs[0].rank < rankOddStem:
		l.columns, l.named = pairs[0].columns, true
	case describesNodes(l.header):
		d.failf(header.pos, "the columns %s seem to describe nodes; if two hold the endpoints of edges, name them with --columns A,B", listNames(l.header))
	case len(pairs) > 1 && pairs[0].rank < rankOddStem:
		d.failf(header.pos, "both %s and %s could be the endpoints; choose with --columns A,B", l.describe(pairs[0].columns), l.describe(pairs[1].columns))
	case len(named) == 2 && len(l.header) == len(header.fields) && !slices.ContainsFunc(l.header, isMeasure):
		l.columns = [2]int(named)
	case len(rest) == 2:
		l.columns = [2]int(rest)
	case len(pairs) == 1 && len(rest) > 2 && pairs[0].columns == [2]int(rest[:2]):
		l.columns = pairs[0].columns
	default:
		d.failf(header.pos, "cannot tell the endpoints among the columns %s; name them with --columns A,B", listNames(l.header))
	}
	l.strictWidths = s.sep != spaces && s.width() <= len(l.header)
	if d.err == nil {
		d.notef("endpoints in columns %s", l.describe(l.columns))
	}
}

func (l *layout) describe(columns [2]int) string {
	return l.describeOne(columns[0]) + " and " + l.describeOne(columns[1])
}

func (l *layout) describeOne(column int) string {
	if column < len(l.header) && l.header[column] != "" {
		return strconv.Itoa(column+1) + " (" + excerpt(l.header[column]) + ")"
	}
	return strconv.Itoa(column + 1)
}

// useRows chooses the columns of a table without a header.
func (l *layout) useRows(d *document, s sample) {
	l.columns = [2]int{0, 1}
	if len(s.rows) == 0 {
		return
	}
	at := s.rows[0].pos
	if slices.ContainsFunc(s.rows[0].ends(), isNumber) || d.opts.Header == headerNo {
		d.notef("no header")
	} else {
		d.notef("no header: line %d is data (--header yes skips it)", d.lineAt(at))
	}
	if d.opts.Columns[0] != "" {
		l.useChoice(d, s, at)
		d.notef("endpoints in columns %s", l.describe(l.columns))
		return
	}
	used, widths := s.usedColumns()
	l.aligned = s.sep == "\t" && len(widths) == 1 && len(used) > len(s.rows[0].filled())
	switch {
	case s.isMatrix() && !isKONECT(d.text):
		d.fail(at, errMatrix)
	case !slices.ContainsFunc(s.rows, func(r row) bool { return len(r.fields) > 1 && !isArrow(r.fields[1]) }) && len(used) > 2:
		l.columns[1] = 2
	case len(used) >= 2 && !l.aligned:
		l.columns = [2]int(used[:2])
	}
	if l.aligned && widths[0] > 2 {
		d.notef("endpoints in columns %s of %d", l.describe(l.columns), widths[0])
	} else if len(used) > 2 && !l.aligned {
		d.notef("endpoints in columns %s of %d (--columns picks others)", l.describe(l.columns), used[len(used)-1]+1)
	}
}

// study looks at the names in the endpoint columns.
func (l *layout) study(s sample) {
	names, whole, floats, grouped := 0, 0, 0, false
	for _, r := range s.rows {
		for i, c := range l.columns {
			name := r.field(c)
			if name == "" || r.field(l.columns[1-i]) == "" {
				continue
			}
			names++
			if isWhole(name) {
				whole++
			} else if wholeOf(name) != name {
				floats++
				grouped = grouped || groupedDigits.MatchString(name)
			}
			l.spacedNames = l.spacedNames || strings.Contains(name, " ")
			l.hashNames = l.hashNames || !r.quoted && len(name) > 1 && name[0] == '#' && isWordByte(name[1])
		}
	}
	l.numeric = names > 0 && 10*(whole+floats) >= 8*names
	// Beside a plain 1, the name 1.000 may be a thousand.
	l.wholeFloats = floats > 0 && whole+floats == names && (whole == 0 || !grouped)
}

// wholeOf turns 7.0 into 7, and also numpy's 7.000e+00 if that spells out every digit.
func wholeOf(name string) string {
	whole, fraction, _ := strings.Cut(name, ".")
	if fraction == "" || !isWhole(whole) {
		return name
	}
	if at := strings.IndexAny(fraction, "eE"); at > 0 {
		shift, err := strconv.Atoi(fraction[at+1:])
		if err != nil || shift < 0 || shift > at || !isWhole(fraction[:at]) {
			return name
		}
		whole, fraction = whole+fraction[:shift], fraction[shift:at]
	}
	if strings.Trim(fraction, "0") == "" {
		return whole
	}
	return name
}
