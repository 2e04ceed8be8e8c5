package topology

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// maxCells bounds a sheet, since all of its cells are held in memory.
const maxCells = 100_000_000

// Sheet is a table of something other than edges. It is decoded and split as an edge list is.
type Sheet struct {
	// Header has no cells if the table has none.
	Header SheetRow
	// Rows has at least one.
	Rows []SheetRow
	// Spaced says that white space separates the cells, so that none can be empty.
	Spaced bool

	doc *document
}

// SheetRow is one record of a [Sheet].
type SheetRow struct {
	Cells []string
	Line  int
}

// Cell returns "" for a column that the row lacks, and for -1.
func (r SheetRow) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Errorf returns an error that names the row's line.
func (r SheetRow) Errorf(format string, args ...any) error {
	return &lineError{r.Line, fmt.Errorf(format, args...)}
}

// SheetContent is what a caller knows of its table. It decides the separator, and where the rows start.
type SheetContent interface {
	// IsHeader tells whether the cells name columns.
	IsHeader(cells []string) bool
	// IsValue tells whether a cell is one that only a row of data has.
	IsValue(cell string) bool
	// Continues tells whether two words that white space separates are one cell.
	Continues(cell, word string) bool
}

// ReadSheet reads a table. [InFile] adds the file's name to its errors.
func ReadSheet(r io.Reader, content SheetContent) (*Sheet, error) {
	d, err := readDocument(r, Options{})
	if err != nil {
		return nil, err
	}
	if format := sniff(d.text); format != "" {
		return nil, fmt.Errorf("the file is %s, and not a table; save it as CSV", strings.ToUpper(format))
	}
	full := d.text
	footer := cutFooter(d)
	reader := sheetReader{document: d, content: content}
	reader.chooseSeparator()
	sheet := &Sheet{Spaced: reader.sep == spaces, doc: d}
	sheet.Header = reader.skipHeading()
	sheet.Rows = reader.readRows(sheet.Header.Cells)
	d.text = full
	d.noteTally(footer, "closing row", "skipped %s")
	if d.err == nil && len(sheet.Rows) == 0 {
		return nil, errors.New("the file has no rows of data")
	}
	return sheet, d.err
}

// InFile puts a file's name before an error, as [Load] does.
func InFile(name string, err error) error { return inFile(name, err) }

// Excerpt quotes the start of a piece of a file, for an error or a note.
func Excerpt(text string) string { return excerpt(text) }

// Notef adds to the notes on how the sheet was read.
func (s *Sheet) Notef(format string, args ...any) { s.doc.notef(format, args...) }

// Notes says in a few words each what was worked out or skipped.
func (s *Sheet) Notes() []string { return s.doc.notes }

// Nodes returns the names in a column, each once, and the index of each row's name. They are read as in an edge list.
func (s *Sheet) Nodes(column int) (names []string, ofRow []int, err error) {
	floats := !slices.ContainsFunc(s.Rows, func(r SheetRow) bool {
		return !isWhole(wholeOf(r.Cell(column))) || groupedDigits.MatchString(r.Cell(column))
	})
	ofRow, changed := make([]int, len(s.Rows)), false
	for i, r := range s.Rows {
		name := r.Cell(column)
		if floats && wholeOf(name) != name {
			name, changed = wholeOf(name), true
		}
		ofRow[i] = s.doc.node(name, 0)
		if s.doc.err != nil {
			return nil, nil, &lineError{r.Line, errors.Unwrap(s.doc.err)}
		}
	}
	if changed {
		s.Notef("read names such as 7.0 as 7")
	}
	s.doc.noteLookalikes()
	return s.doc.graph.Names, ofRow, nil
}

type sheetReader struct {
	*document
	content SheetContent
	sep     string
	top     []row // the first rows, split at sep
}

// chooseSeparator prefers one that reveals a header, and then the one that reveals most values.
func (s *sheetReader) chooseSeparator() {
	separators := []string{"\t", ";", "|", ",", spaces}
	if sep := s.skipSeparatorLine(); sep != "" {
		separators = []string{sep}
	}
	best, bestScore := *s, -1
	for _, s.sep = range separators {
		s.top = takeSample(s.document, s.sep).rows
		score := 0
		for i := range s.top {
			s.top[i].fields = s.mended(s.top[i].fields)
			score += s.values(&s.top[i])
		}
		if k := s.findHeader(); k >= 0 && (score > 0 || s.sep != spaces) {
			score += sampleBytes
		}
		if score > bestScore {
			best, bestScore = *s, score
		}
	}
	*s = best
	s.notef("separated by %s", describeSeparator(s.sep))
}

// mended puts together the values that hold a space, such as a date and its time.
func (s *sheetReader) mended(fields []string) []string {
	if s.sep != spaces {
		return fields
	}
	cells := fields[:0]
	for _, word := range fields {
		if n := len(cells); n > 0 && s.content.Continues(cells[n-1], word) {
			cells[n-1] += " " + word
		} else {
			cells = append(cells, word)
		}
	}
	return cells
}

// values counts none in a row that the separator doesn't split, or that starts with a label such as "Date:".
func (s *sheetReader) values(r *row) (count int) {
	if len(r.filled()) < 2 || strings.HasSuffix(r.fields[0], ":") {
		return 0
	}
	for _, f := range r.fields {
		if s.content.IsValue(f) {
			count++
		}
	}
	return count
}

// findHeader returns -1 for none. A title may hold the names of columns too, so the last before the data counts.
func (s *sheetReader) findHeader() int {
	found := -1
	for k := range min(len(s.top), titleRows+1) {
		if r := &s.top[k]; s.content.IsHeader(r.fields) {
			found = k
		} else if found >= 0 && s.isData(r) {
			break
		}
	}
	return found
}

// isData takes a row with a bad value for data too, so that it gives an error and isn't skipped.
func (s *sheetReader) isData(r *row) bool {
	ends := r.ends()
	if len(ends) < 2 || strings.HasSuffix(ends[0], ":") || footerStart.MatchString(ends[0]) {
		return false
	}
	return slices.ContainsFunc(ends, func(f string) bool { return isDigit(f[0]) || s.content.IsValue(f) && hasDigit(f) })
}

// skipHeading steps over the titles and the header, and returns the header.
func (s *sheetReader) skipHeading() (header SheetRow) {
	titles := s.findHeader()
	skipped := titles + 1
	if titles >= 0 {
		header = SheetRow{s.top[titles].fields, s.lineAt(s.top[titles].pos)}
		for i := range titles {
			if r := &s.top[i]; s.isData(r) && len(r.fields) == len(header.Cells) {
				s.failf(r.pos, "the row looks like data, but the header is below it, on line %d", header.Line)
			}
		}
	} else {
		titles = s.countTitles()
		skipped, header = titles, s.commentedHeader(titles)
	}
	if titles > 0 {
		s.noteTally(tally{titles, s.top[0].pos}, "title row", "skipped %s")
	}
	if header.Cells != nil {
		s.notef("header on line %d", header.Line)
	} else {
		s.notef("no header")
	}
	if skipped > 0 && s.err == nil {
		s.pos = s.top[skipped-1].end
	}
	return header
}

// countTitles is for a table without a known header. A row that is as wide as the data may be an
// unknown header or a faulty record, and so stays.
func (s *sheetReader) countTitles() int {
	first := slices.IndexFunc(s.top, func(r row) bool { return s.isData(&r) })
	if first < 0 || first > titleRows {
		return 0
	}
	for k := range first {
		r := &s.top[k]
		if len(r.filled()) >= len(s.top[first].filled()) && (s.sep != spaces || len(r.fields) == len(s.top[first].fields)) ||
			len(r.fields) == 1 && s.sep != spaces && strings.ContainsAny(r.fields[0], ",;|\t") && hasDigit(r.fields[0]) {
			return k
		}
	}
	return first
}

// commentedHeader finds the columns' names in a comment above the row with the given number, where numpy puts them.
func (s *sheetReader) commentedHeader(first int) (header SheetRow) {
	if first >= len(s.top) {
		return header
	}
	width, line := 0, 0
	for _, r := range s.top[first:] {
		width = max(width, len(r.fields))
	}
	for text := range strings.Lines(s.text[:s.top[first].pos]) {
		line++
		scanner := rowScanner{document: &document{text: strings.TrimLeft(text, "#%/ ")}, sep: s.sep}
		if r := (row{}); commentMark(text) > 0 && scanner.next(&r) && len(r.fields) == width && s.content.IsHeader(r.fields) {
			header = SheetRow{r.fields, line}
		}
	}
	return header
}

func (s *sheetReader) readRows(header []string) (rows []SheetRow) {
	var (
		scanner  = scannerAt(s.document, s.sep, s.pos)
		headers  tally
		line, at = 1, 0
		cells    = 0
	)
	for r := (row{}); scanner.next(&r); {
		line, at = line+strings.Count(s.text[at:r.pos], "\n"), r.pos
		r.fields = s.mended(r.fields)
		switch cells += len(r.fields); {
		case cells > maxCells:
			s.failf(r.pos, "%w of %d cells", ErrTooLarge, maxCells)
		case r.misquoted:
			s.failf(r.pos, "a cell goes on after its closing quote")
		case slices.Equal(r.fields, header):
			headers.add(r.pos)
		case header != nil && len(r.fields) > len(header) && strings.Join(r.fields[len(header):], "") != "":
			s.failf(r.pos, "the row has %d cells and the header %d; quote values that hold %s", len(r.fields), len(header), describeSeparator(s.sep))
		default:
			rows = append(doubled(rows), SheetRow{slices.Clone(r.fields), line})
		}
	}
	s.noteSkipped(scanner.skippedText)
	s.noteTally(headers, "repeated header", "skipped %s")
	return rows
}
