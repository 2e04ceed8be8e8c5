package topology

import (
	"errors"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// lineReader walks a file whose records are lines of fields with white space between them.
// It serves Matrix Market, Rocketfuel, BRITE, Inet, DIMACS and Pajek, for which Go has no libraries.
type lineReader struct {
	roster
	fields []string
	start  int // of the line that fields holds, or the end of the text after the last line
	// hashNames says that #word and %word within a line are fields, and start no comment.
	hashNames  bool
	delayField int // counts from the field after an edge's two ends
}

func newLineReader(d *document) *lineReader { return &lineReader{roster: roster{document: d}} }

// firstLines yields the fields of the lines in which a format must show itself. Comments, and lines that isComment accepts, don't count.
func firstLines(text string, isComment func(fields []string) bool) iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		r := newLineReader(newDocument(text[:min(len(text), sniffedBytes)], Options{}))
		for n := 0; n < sniffedLines && r.next(); {
			if isComment != nil && isComment(r.fields) {
				continue
			}
			n++
			// Quoted text may look like anything, and an open quote runs on into the next lines. Pajek's headings may have quotes.
			line := r.text[r.start:r.pos]
			if quotes := strings.Count(line, `"`); quotes == 0 || line[0] == '*' {
				if !yield(r.fields) {
					return
				}
			} else if quotes%2 == 1 {
				return
			}
		}
	}
}

// anyFirstLine tells whether one of the first lines matches, with single spaces between its fields.
func anyFirstLine(text string, matches func(string) bool) bool {
	for fields := range firstLines(text, nil) {
		if matches(strings.Join(fields, " ")) {
			return true
		}
	}
	return false
}

// next splits the next line that is neither blank nor a comment.
func (r *lineReader) next() bool {
	for r.skipSpace(); r.more(); r.skipSpace() {
		r.start = r.pos
		// A spreadsheet pads short rows with separators, and may save a blank row as "".
		line := strings.TrimRightFunc(r.line(), func(c rune) bool { return c == ',' || c == ';' || c == '\r' })
		if r.split(line); len(r.fields) > 1 || r.field(0) != "" {
			return r.err == nil
		}
	}
	r.start, r.fields = len(r.text), nil
	return false
}

func (r *lineReader) split(line string) {
	for r.fields = r.fields[:0]; r.err == nil; {
		line = strings.TrimLeftFunc(line, unicode.IsSpace)
		if line == "" || (line[0] == '%' || line[0] == '#') && (!r.hashNames || len(r.fields) == 0 || startsRemark(line)) {
			return
		}
		var field string
		field, line = cutField(line)
		if r.fields = append(r.fields, field); len(r.fields) > maxFields {
			r.fail(r.start, errFields)
		}
	}
}

// cutField cuts off a word, or a quoted text. A quote closes the text only at the end of a word, since these formats have no escapes.
func cutField(line string) (field, rest string) {
	if line[0] != '"' {
		if end := strings.IndexFunc(line, unicode.IsSpace); end >= 0 {
			return line[:end], line[end:]
		}
		return line, ""
	}
	for end := 1; end < len(line); end++ {
		if line[end] == '"' && (end+1 == len(line) || gap(line[end+1:end+min(3, len(line)-end)]) > 0) {
			return line[1:end], line[end+1:]
		}
	}
	return strings.TrimSpace(line[1:]), ""
}

func (r *lineReader) field(i int) string {
	if i < len(r.fields) {
		return r.fields[i]
	}
	return ""
}

// joined returns the line without its comment, and with single spaces.
func (r *lineReader) joined() string { return strings.Join(r.fields, " ") }

// section calls read for each line up to the next heading, which becomes the current line. It returns the number of lines.
func (r *lineReader) section(isHeading func() bool, read func()) (lines int) {
	for ; r.next() && !isHeading(); lines++ {
		read()
	}
	return lines
}

// skipTitle makes the first line of the format itself the current one.
func (r *lineReader) skipTitle(isStart func() bool) {
	var title tally
	r.section(isStart, func() { title.add(r.start) })
	r.noteTally(title, "line", "skipped %s as a title")
}

// ended tells whether the last line has been passed.
func (r *lineReader) ended() bool { return r.err != nil || len(r.fields) == 0 }

// numbered returns the node with the number in field. 07 is 7.
func (r *lineReader) numbered(field string) int { return r.node(r.plainNumber(field), r.start) }

func (r *lineReader) plainNumber(field string) string {
	if !isWhole(field) {
		r.failf(r.start, "the node %s is not a whole number", excerpt(field))
		return field
	}
	for len(field) > 1 && field[0] == '0' {
		field = field[1:]
	}
	return field
}

// link adds an edge from the numbers of its two ends, and the values that follow them.
func (r *lineReader) link(fields []string) {
	if len(fields) < 2 {
		r.expected(r.start, "the two ends of an edge")
		return
	}
	r.edge(r.numbered(fields[0]), r.numbered(fields[1]), r.start)
	if values := fields[2:]; r.delayField < len(values) {
		r.setLastDelay(values[r.delayField], r.start)
	}
}

// valueFields gives, for each name that --link-delay takes, the position among the values after an edge's ends.
type valueFields map[string]int

func weightField() valueFields { return valueFields{"weight": 0, entryValue: 0} }

// findDelay chooses the value that is the delay, if delays are asked for.
func (r *lineReader) findDelay(fields valueFields) {
	if r.delays == nil {
		return
	}
	name := strings.ToLower(r.opts.LinkDelay)
	at, known := fields[name]
	if !known {
		r.refuseDelays("the edges' values are called " + listNames(slices.Sorted(maps.Keys(fields))))
	}
	r.delayField, r.delays.source = at, "the field "+excerpt(name)
}

// nextEntry takes the next value of a dense matrix, whatever line it is on. An entry that is not 0 stands for an edge.
func (r *lineReader) nextEntry(rows, columns int) (value string, nonZero bool) {
	if len(r.fields) == 0 && !r.next() {
		r.failf(r.start, "the file ends before the %d by %d matrix is full", rows, columns)
		return "", false
	}
	field := r.fields[0]
	if len(r.fields) == 1 {
		r.fields = r.fields[:0] // This keeps the room for the next line.
	} else {
		r.fields = r.fields[1:]
	}
	value = withoutFortran(field)
	number, err := strconv.ParseFloat(value, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		r.failf(r.start, "the value %s is not a number", excerpt(field))
	}
	return value, number != 0
}

// withoutFortran turns 1.0D+00 into 1.0e+00.
func withoutFortran(value string) string { return strings.Replace(strings.ToLower(value), "d", "e", 1) }
