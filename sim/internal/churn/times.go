package churn

import (
	"cmp"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
)

// longestTime is the most bytes that a time is written in.
const longestTime = 64

// spelling is a cell of a column of times, taken apart. At most one of number, length and date is set.
type spelling struct {
	number string
	unit   time.Duration // written after the number
	length *time.Duration
	date   *date
}

func spell(cell string) (s spelling, ok bool) {
	if len(cell) > longestTime {
		return s, false
	}
	if isSimple(cell) {
		return spelling{number: cell}, true
	}
	if d, ok := splitDate(cell); ok {
		return spelling{date: &d}, true
	}
	cell = strings.Replace(cell, "−", "-", 1)
	if m := numberWithUnit.FindStringSubmatch(cell); m != nil && (m[2] == "" || unitNamed(m[2]) != 0) {
		return spelling{number: m[1], unit: unitNamed(m[2])}, true
	}
	if length, ok := parseLength(cell); ok {
		return spelling{length: &length}, true
	}
	return s, false
}

func isTime(cell string) bool {
	_, ok := spell(cell)
	return ok
}

func isDate(cell string) bool {
	s, _ := spell(cell)
	return s.date != nil
}

// timeColumn is a column of moments, or of lengths.
type timeColumn struct {
	index int
	// day is a column that holds the date of each time, or absent.
	day      int
	unit     time.Duration // from the header, or 0
	isLength bool
}

func (c timeColumn) cell(r topology.SheetRow) string {
	if c.day == absent {
		return r.Cell(c.index)
	}
	return strings.TrimSpace(r.Cell(c.day) + " " + r.Cell(c.index))
}

// witness is the first cell that was seen of some sort.
type witness struct {
	row  topology.SheetRow
	cell string
}

func (w *witness) seen() bool { return w.cell != "" }

func (w *witness) see(r topology.SheetRow, cell string) {
	if !w.seen() {
		*w = witness{r, cell}
	}
}

func (w *witness) errorf(format string, args ...any) error {
	return w.row.Errorf("%s "+format, append([]any{topology.Excerpt(w.cell)}, args...)...)
}

// contradiction returns an error if both sorts were seen. It blames the later one.
func contradiction(a, b witness, what string) error {
	if !a.seen() || !b.seen() {
		return nil
	}
	if a.row.Line > b.row.Line {
		a, b = b, a
	}
	return b.errorf("does not go with %s on line %d: %s", topology.Excerpt(a.cell), a.row.Line, what)
}

// evidence is what all times of a file show about how each is to be read.
type evidence struct {
	dates, offsets, bare witness // moments of the two sorts, and numbers without any unit
	zoned, unzoned       witness
	orders               [monthFirst + 1]witness
	severalDays          bool
	firstDay             string
	dottedDay            bool
	// Dates such as 24/03/13 may have the year first. The strings are the outer numbers of the first
	// such date, and the witnesses are the first dates that differ from it in one of them.
	shortStart, shortEnd string
	otherStart, otherEnd witness
	points, commas       witness // numbers that prove the decimal mark
	// These may have thousands or decimals. A padded one ends in 0, which is odd for decimals beside a whole number.
	openPoint, openComma, padded, whole witness
	// A spreadsheet keeps a date as a number of days, and may save it so. All moments are then such numbers.
	dayCount, brokenDayCount, notDayCount witness
}

func (e *evidence) add(r topology.SheetRow, c timeColumn) {
	cell := c.cell(r)
	s, ok := spell(cell)
	switch {
	case !ok || c.isLength && s.date != nil: // Reading it gives the error.
	case s.date != nil:
		e.addDate(r, cell, *s.date)
	default:
		if !c.isLength {
			e.addOffset(r, cell, s.unit == 0 && c.unit == 0)
		}
		if s.number != "" {
			e.addNumber(r, cell, s.number)
		}
		if s.number != "" && s.unit == 0 && c.unit == 0 {
			e.bare.see(r, cell)
		}
	}
}

func (e *evidence) addOffset(r topology.SheetRow, cell string, bare bool) {
	const year1995, year2050 = 34_700, 54_789
	e.offsets.see(r, cell)
	if days := roughly(cell); !bare || days < year1995 || days > year2050 {
		e.notDayCount.see(r, cell)
	} else if e.dayCount.see(r, cell); days != math.Trunc(days) {
		e.brokenDayCount.see(r, cell)
	}
}

func (e *evidence) addDate(r topology.SheetRow, cell string, d date) {
	e.dates.see(r, cell)
	e.orders[d.order()].see(r, cell)
	e.firstDay = cmp.Or(e.firstDay, d.day)
	e.severalDays = e.severalDays || d.day != e.firstDay
	e.dottedDay = e.dottedDay || strings.Contains(d.day[:3], ".")
	if m := shortDate.FindStringSubmatch(cell); m != nil {
		e.shortStart, e.shortEnd = cmp.Or(e.shortStart, m[1]), cmp.Or(e.shortEnd, m[2])
		if m[1] != e.shortStart {
			e.otherStart.see(r, cell)
		}
		if m[2] != e.shortEnd {
			e.otherEnd.see(r, cell)
		}
	}
	if d.hasZone() {
		e.zoned.see(r, cell)
	} else {
		e.unzoned.see(r, cell)
	}
}

func (e *evidence) addNumber(r topology.SheetRow, cell, number string) {
	switch mark := decimalMarkOf(number); {
	case mark == '.':
		e.points.see(r, cell)
	case mark == ',':
		e.commas.see(r, cell)
	case strings.Contains(number, ","):
		e.openComma.see(r, cell)
	case strings.Contains(number, "."):
		if e.openPoint.see(r, cell); strings.HasSuffix(number, "0") {
			e.padded.see(r, cell)
		}
	case number != "0":
		e.whole.see(r, cell)
	}
}

// timeReader reads the times of one file.
type timeReader struct {
	decimalMark byte
	order       dayOrder
}

// newTimeReader looks at all times first, since one 13/01/2024 tells what 02/01/2024 means, and one 0,5 what 1,250 does.
func newTimeReader(sheet *topology.Sheet, columns ...timeColumn) (timeReader, error) {
	var e evidence
	for _, r := range sheet.Rows {
		for _, c := range columns {
			e.add(r, c)
		}
	}
	if err := cmp.Or(
		contradiction(e.dates, e.offsets, "either all times are dates, or none is"),
		contradiction(e.zoned, e.unzoned, "either all dates have a time zone, or none has"),
		contradiction(e.orders[dayFirst], e.orders[monthFirst], "one has the day first, and the other the month"),
		contradiction(e.points, e.commas, "one has a decimal point, and the other a decimal comma"),
	); err != nil {
		return timeReader{}, err
	}
	switch dayCounts := e.dayCount.seen() && !e.notDayCount.seen(); {
	case dayCounts && e.brokenDayCount.seen():
		return timeReader{}, e.brokenDayCount.errorf("may be seconds or a spreadsheet's count of days; give the unit in the header, as in time_s or time_days")
	case dayCounts:
		sheet.Notef("numbers without a unit are seconds, though they could be a spreadsheet's days (a header such as time_days says so)")
	case e.bare.seen():
		sheet.Notef("numbers without a unit are seconds")
	}
	if e.unzoned.seen() {
		sheet.Notef("dates without a time zone are in UTC")
	}
	mark, markErr := e.decimalMark(sheet)
	order, orderErr := e.dayOrder(sheet)
	return timeReader{mark, order}, cmp.Or(markErr, orderErr)
}

func (e *evidence) decimalMark(sheet *topology.Sheet) (byte, error) {
	const unclear = "may have thousands or decimals, and no other number tells which; write it without a mark between thousands, or with a fourth decimal"
	switch {
	case e.commas.seen():
		sheet.Notef("decimal commas, as on line %d", e.commas.row.Line)
		return ',', nil
	case e.points.seen():
	case e.openComma.seen():
		return 0, e.openComma.errorf(unclear)
	case e.padded.seen() && e.whole.seen():
		return 0, e.padded.errorf(unclear)
	case e.openPoint.seen():
		sheet.Notef("the point in %s is a decimal point", e.openPoint.cell)
	}
	return '.', nil
}

func (e *evidence) dayOrder(sheet *topology.Sheet) (dayOrder, error) {
	if e.dottedDay {
		sheet.Notef("dates with points have the day first")
	}
	switch {
	case e.otherEnd.seen() && !e.otherStart.seen():
		return 0, e.otherEnd.errorf("may have the year first or last; write dates as 2024-12-31")
	case e.orders[dayFirst].seen():
		sheet.Notef("dates have the day first, as line %d shows", e.orders[dayFirst].row.Line)
	case e.orders[monthFirst].seen():
		sheet.Notef("dates have the month first, as line %d shows", e.orders[monthFirst].row.Line)
		return monthFirst, nil
	case e.orders[unknownOrder].seen() && e.severalDays: // Within one day, the order changes nothing.
		return 0, e.orders[unknownOrder].errorf("may have the day or the month first, and no other date tells which; write dates as 2024-12-31")
	}
	return dayFirst, nil
}

// read returns a length, or a moment that is no date, as that time after the start of 1970.
func (t timeReader) read(r topology.SheetRow, c timeColumn, what string) (moment time.Time, err error) {
	cell := c.cell(r)
	switch s, ok := spell(cell); {
	case cell == "":
		return moment, r.Errorf("the %s is missing from column %d", what, c.index+1)
	case !ok:
		err = errors.New("is no time; write seconds, a length such as 1h30m, or a date such as 2024-12-31 15:04:05")
	case s.date != nil && c.isLength:
		err = errors.New("is a date, and not a length of time")
	case s.date != nil:
		moment, err = s.date.time(t.order)
	case s.length != nil:
		moment = time.Unix(0, int64(*s.length))
	default:
		moment, err = parseNumber(s.number, t.decimalMark, cmp.Or(s.unit, c.unit, time.Second))
	}
	if err != nil {
		return moment, r.Errorf("the %s %s %w", what, topology.Excerpt(cell), err)
	}
	return moment, nil
}
