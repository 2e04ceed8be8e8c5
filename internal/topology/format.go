package topology

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	formatEdgeList   = "edgelist"
	formatCSV        = "csv"
	formatTSV        = "tsv"
	formatAdjList    = "adjlist"
	formatGraphML    = "graphml"
	formatGML        = "gml"
	formatDOT        = "dot"
	formatMatrix     = "mtx"
	formatJSON       = "json"
	formatRocketfuel = "rocketfuel"
)

// fileFormat is a format that can be read.
type fileFormat struct {
	name string
	// aliases are further extensions, which --format takes too. Those that plain tables often have, such as .net, are left out.
	aliases []string
	starts  func(text string) bool // tells the format by content, where that can be done
	read    func(*document)        // nil for a table
	labels  bool                   // whether nodes can have labels
}

// fileFormats lists the formats in the order in which their content is tried.
func fileFormats() []fileFormat {
	return []fileFormat{
		{name: formatEdgeList, aliases: []string{"txt", "edges", "el", "snap", "konect"}},
		{name: formatCSV},
		{name: formatTSV, aliases: []string{"tab"}},
		{name: formatAdjList, read: readAdjacencyList},
		{name: "gexf", starts: startsGEXF, read: readGEXF, labels: true},
		{name: formatGraphML, starts: startsXML, read: readGraphML, labels: true},
		{name: formatDOT, aliases: []string{"gv"}, starts: startsDOT, read: readDOT},
		{name: formatGML, starts: startsGML, read: readGML, labels: true},
		{name: formatMatrix, aliases: []string{"mm", "matrixmarket"}, starts: startsMatrix, read: readMatrix},
		{name: formatJSON, aliases: []string{"cyjs", "jgf", "jsonl", "ndjson"}, starts: startsJSON, read: readJSON},
		{name: "pajek", aliases: []string{"paj"}, starts: startsPajek, read: readPajek, labels: true},
		{name: "dimacs", starts: startsDIMACS, read: readDIMACS},
		{name: "brite", starts: startsBRITE, read: readBRITE},
		{name: "inet", starts: startsInet, read: readInet},
		{name: formatRocketfuel, aliases: []string{"cch", "intra"}, starts: startsRocketfuel, read: readRocketfuel, labels: true},
	}
}

// Formats lists the values of [Options.Format] and [Reading.Format].
func Formats() []string {
	var names []string
	for _, f := range fileFormats() {
		names = append(names, f.name)
	}
	return names
}

// findFormat looks up a name or an extension. An unknown one gives a table's format of that name.
func findFormat(word string) fileFormat {
	word = strings.ToLower(strings.TrimPrefix(word, "."))
	for _, f := range fileFormats() {
		if f.name == word || slices.Contains(f.aliases, word) {
			return f
		}
	}
	return fileFormat{name: word}
}

func formatOfExtension(name string) string {
	name = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(name), ".gz"), ".bz2")
	return findFormat(filepath.Ext(name)).name
}

// normalised checks the options, and gives each value one spelling.
func (o Options) normalised() (Options, error) {
	if o.Format = findFormat(o.Format).name; o.Format == "auto" {
		o.Format = ""
	}
	if o.Format != "" && !slices.Contains(Formats(), o.Format) {
		return o, unknownChoice("--format", o.Format, Formats())
	}
	switch strings.ToLower(o.Header) {
	case "", "auto":
		o.Header = ""
	case "yes", "true":
		o.Header = headerYes
	case "no", "false":
		o.Header = headerNo
	default:
		return o, fmt.Errorf("--header takes yes or no, not %s", excerpt(o.Header))
	}
	o.Columns = [2]string{strings.TrimSpace(o.Columns[0]), strings.TrimSpace(o.Columns[1])}
	if (o.Columns[0] == "") != (o.Columns[1] == "") {
		return o, errors.New("--columns takes two columns, as in --columns source,target or --columns 2,3")
	}
	o.LinkDelay, o.LinkDelayUnit = strings.TrimSpace(o.LinkDelay), strings.TrimSpace(o.LinkDelayUnit)
	if o.LinkDelay == "" && o.LinkDelayUnit != "" {
		return o, errors.New("--link-delay-unit needs --link-delay, which names the column or attribute")
	}
	_, err := parseUnit(o.LinkDelayUnit)
	if err != nil {
		return o, err
	}
	o.Separator, err = separatorNamed(o.Separator)
	return o, err
}

// parse reads the graph and returns its format.
func (d *document) parse(name string) string {
	format := findFormat(d.opts.Format)
	if d.opts.Format == "" {
		if format, d.err = d.chooseFormat(name); d.err != nil {
			return ""
		}
	}
	if d.opts.LinkDelay != "" {
		d.delays = &delayCells{}
	}
	if format.read == nil {
		format.name = readTable(d)
	} else {
		format.read(d)
	}
	d.noteLookalikes()
	d.noteUnusedOptions(format)
	return format.name
}

// chooseFormat lets content outrank the extension, since files get renamed.
func (d *document) chooseFormat(name string) (fileFormat, error) {
	format := findFormat(cmp.Or(sniff(d.text), formatOfExtension(name)))
	asTable := d.opts.Columns[0] != "" || d.opts.Header != "" || d.opts.Separator != ""
	switch {
	case format.name == formatRocketfuel && asTable && !startsRouterMap(d.text):
		return fileFormat{}, nil // Rocketfuel's list of links is also a table, so the flags of tables apply.
	case format.read != nil:
	case slices.Contains([]string{"yaml", "yml", "toml", "metis", "sif", "tgf"}, format.name):
		return format, fmt.Errorf("%s files are not supported; convert it to one of %s", strings.ToUpper(format.name), strings.Join(Formats(), ", "))
	case !asTable && (format.name == "al" || startsAliases(d.text)):
		return format, errAliases
	}
	return format, nil
}

func (d *document) noteUnusedOptions(format fileFormat) {
	table := format.read == nil
	for _, flag := range []struct {
		name   string
		unused bool
	}{
		{"--columns", d.opts.Columns[0] != "" && !table},
		{"--header", d.opts.Header != "" && !table},
		{"--separator", d.opts.Separator != "" && !table && format.name != formatAdjList},
		{"--labels", d.opts.Labels && !format.labels},
	} {
		if flag.unused {
			d.notef("%s has no effect on %s", flag.name, format.name)
		}
	}
}

var (
	xmlStart    = regexp.MustCompile(`(?i)^<(\?xml|!--|!doctype|(\w+:)?(graphml|gexf|html|graph)[\s>])`)
	jsonStart   = regexp.MustCompile(`^(\{\s*["}]|\[\s*[\[{\]]|\[\s*("[^"\n]*"|\d+)\s*,)`)
	matrixStart = regexp.MustCompile(`(?i)^%+[ \t]*MatrixMarket\s+(matrix|vector)\s`)
)

func headOf(text string) string { return text[:min(len(text), headBytes)] }

func startsXML(text string) bool    { return xmlStart.MatchString(headOf(text)) }
func startsMatrix(text string) bool { return matrixStart.MatchString(headOf(text)) }

func startsJSON(text string) bool {
	uncommented := newDocument(text, Options{})
	uncommented.skipComments()
	return jsonStart.MatchString(headOf(uncommented.rest()))
}

// sniff returns the format that the text's start proves, or "".
func sniff(text string) string {
	text = strings.TrimSpace(text)
	for _, f := range fileFormats() {
		if f.starts != nil && f.starts(text) {
			return f.name
		}
	}
	return ""
}

// skipComments steps over white space and comments in the styles of C and the shell.
func (d *document) skipComments() {
	for {
		d.skipSpace()
		switch c := d.peek(); {
		case c == noBreakSpace[0] && d.accept(noBreakSpace):
		case c != '#' && c != '/':
			return
		case c == '#' || d.accept("//"):
			d.line()
		case d.accept("/*"):
			d.until("*/", "a comment")
		default:
			return
		}
	}
}
