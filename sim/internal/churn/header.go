package churn

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/relay-overlay/relays/internal/topology"
)

// role is what a column is for. It has patterns for the column's plain name, the surest first.
type role struct {
	what  string
	names []*regexp.Regexp
}

func newRole(what string, patterns ...string) role {
	r := role{what: what}
	for _, p := range patterns {
		r.names = append(r.names, regexp.MustCompile(`^(`+p+`)$`))
	}
	return r
}

const (
	moment  = `(time|timestamp|ts|t|date|datetime)`
	machine = `(host|machine|client|server|process|user|device|instance|member|vm)`
)

// momentNames matches "start", "start time", "session start" and "t start".
func momentNames(words string) string {
	return `(session|` + moment + `)?(` + words + `)` + moment + `?`
}

var (
	nodeRole = newRole("node", `node(id)?`, `node(name|no|number)|nodes`, `peer(id)?`, `peername`, machine+`(id)?`, machine+`name`,
		`name`, `(node|peer)?(ip|addr|address|ipaddress)`, `id`)
	startRole = newRole("start", momentNames(`start|started|begin|join|joined|arrival|arrive|arrived`),
		momentNames(`from|since|up|online|login|connect|connected|firstseen|birth`))
	endRole = newRole("end", momentNames(`end|ended|stop|stopped|finish|finished|leave|left|departure|depart|departed`),
		momentNames(`to|until|till|down|offline|logout|disconnect|disconnected|lastseen|death`))
	lengthRole = newRole("duration", `(session)?(duration|dur|length|len|lifetime)|sessiontime`, `uptime`)
	timeRole   = newRole("time", `(event|sim)?(time|timestamp|datetime)`, `t|ts|when|elapsed|offset`, `date`)
	eventRole  = newRole("event", `event(type|kind|name)?`, `action|op|operation`, `state|status`, `type|kind|change`, `(is)?(up|online|alive|available)`)
	crashRole  = newRole("crash", `(is|has|did)?(crash|crashed|crashes|fail|failed|failure|killed|abrupt)`)
)

var wordStart = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)

// heading is a column's name, reduced to its telling words.
type heading struct {
	name string
	unit time.Duration
}

// parseHeading reads "Start time (ms)" and "startTimeMs" alike. A unit alone names a column of times.
func parseHeading(text string) (h heading) {
	if len(text) > longestTime {
		return h
	}
	timely := false
	words := strings.ToLower(wordStart.ReplaceAllString(text, "$1 $2"))
	for word := range strings.FieldsFuncSeq(words, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		switch {
		case unitNamed(word) != 0:
			h.unit, timely = unitNamed(word), true
		case slices.Contains([]string{"unix", "epoch", "utc"}, word):
			timely = true
		case !slices.Contains([]string{"at", "in", "of"}, word):
			h.name += word
		}
	}
	if h.name == "" && timely {
		h.name = "elapsed"
	}
	return h
}

type header struct {
	topology.SheetRow
	headings []heading
}

func parseHeader(row topology.SheetRow) header {
	h := header{SheetRow: row}
	for _, cell := range row.Cells {
		h.headings = append(h.headings, parseHeading(cell))
	}
	return h
}

// takeUnits reports whether a row below the header holds nothing but the columns' units, and takes them if so.
func (h header) takeUnits(row topology.SheetRow) bool {
	unit := func(cell string) time.Duration { return unitNamed(strings.Trim(cell, "()[]")) }
	if slices.ContainsFunc(row.Cells, func(cell string) bool { return unit(cell) == 0 && !isBlank(cell) }) {
		return false
	}
	for i := range h.headings {
		h.headings[i].unit = cmp.Or(unit(row.Cell(i)), h.headings[i].unit)
	}
	return true
}

// candidates returns the columns whose names fit the role best.
func (h header) candidates(r role) (columns []int) {
	for _, pattern := range r.names {
		for i, heading := range h.headings {
			if pattern.MatchString(heading.name) {
				columns = append(columns, i)
			}
		}
		if columns != nil {
			break
		}
	}
	return columns
}

func (h header) has(r role) bool { return h.candidates(r) != nil }

// column returns absent if no column has the role.
func (h header) column(r role) (int, error) {
	switch columns := h.candidates(r); len(columns) {
	case 0:
		return absent, nil
	case 1:
		return columns[0], nil
	default:
		return absent, h.Errorf("both %s and %s could be the %s; rename one of them",
			topology.Excerpt(h.Cells[columns[0]]), topology.Excerpt(h.Cells[columns[1]]), r.what)
	}
}

// content tells package topology what a trace looks like.
type content struct{}

func (content) IsHeader(cells []string) bool {
	if slices.ContainsFunc(cells, isTime) {
		return false
	}
	h, known := parseHeader(topology.SheetRow{Cells: cells}), map[int]bool{}
	for _, r := range []role{nodeRole, startRole, endRole, lengthRole, timeRole, eventRole} {
		if columns := h.candidates(r); columns != nil {
			known[columns[0]] = true
		}
	}
	return len(known) >= 2
}

func (content) IsValue(cell string) bool { return kindNamed(cell) != 0 || isTime(cell) }

func (content) Continues(cell, word string) bool {
	// The first tests only save time.
	return word != "" && (strings.ContainsAny(word, ":+-([") || word[0] > '9') &&
		(isDate(cell) && isDate(cell+" "+word) || strings.ContainsAny(word[:1], "([") && unitNamed(strings.Trim(word, "()[]")) != 0)
}
