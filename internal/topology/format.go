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
	formatEdgeList = "edgelist"
	formatCSV      = "csv"
	formatTSV      = "tsv"
	formatAdjList  = "adjlist"
	formatGraphML  = "graphml"
	formatGML      = "gml"
	formatDOT      = "dot"
	formatMatrix   = "mtx"
	formatJSON     = "json"
)

// Formats lists the values of [Options.Format] and [Reading.Format].
func Formats() []string {
	return []string{formatEdgeList, formatCSV, formatTSV, formatAdjList, formatGraphML, formatGML, formatDOT, formatMatrix, formatJSON}
}

func formatNamed(word string) string {
	switch word = strings.ToLower(strings.TrimPrefix(word, ".")); word {
	case "txt", "edges", "el", "snap", "konect":
		return formatEdgeList
	case "tab":
		return formatTSV
	case "gv":
		return formatDOT
	case "mm", "matrixmarket":
		return formatMatrix
	case "cyjs", "jgf", "jsonl", "ndjson":
		return formatJSON
	}
	return word
}

func formatOfExtension(name string) string {
	name = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(name), ".gz"), ".bz2")
	return formatNamed(filepath.Ext(name))
}

// normalised checks the options, and gives each value one spelling.
func (o Options) normalised() (Options, error) {
	if o.Format = formatNamed(o.Format); o.Format == "auto" {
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

// parse reads the graph and returns its format. Content outranks the extension, since files get renamed.
func (d *document) parse(name string) string {
	format := d.opts.Format
	if format == "" {
		format = cmp.Or(sniff(d.text), formatOfExtension(name))
		if foreign := foreignFormat(d.text, format); foreign != "" {
			d.err = fmt.Errorf("%s files are not supported; convert it to one of %s", foreign, strings.Join(Formats(), ", "))
			return ""
		}
	}
	if d.opts.LinkDelay != "" {
		d.delays = &delayCells{}
	}
	switch format {
	case formatGraphML:
		readGraphML(d)
	case formatGML:
		readGML(d)
	case formatDOT:
		readDOT(d)
	case formatMatrix:
		readMatrix(d)
	case formatJSON:
		readJSON(d)
	case formatAdjList:
		readAdjacencyList(d)
	default:
		format = readTable(d)
	}
	d.noteLookalikes()
	d.noteUnusedOptions(format)
	return format
}

func (d *document) noteUnusedOptions(format string) {
	table := format == formatEdgeList || format == formatCSV || format == formatTSV
	for _, flag := range []struct {
		name   string
		unused bool
	}{
		{"--columns", d.opts.Columns[0] != "" && !table},
		{"--header", d.opts.Header != "" && !table},
		{"--separator", d.opts.Separator != "" && !table && format != formatAdjList},
		{"--labels", d.opts.Labels && format != formatGML && format != formatGraphML},
	} {
		if flag.unused {
			d.notef("%s has no effect on %s", flag.name, format)
		}
	}
}

var (
	xmlStart    = regexp.MustCompile(`(?i)^<(\?xml|!--|!doctype|(\w+:)?(graphml|gexf|html|graph)[\s>])`)
	jsonStart   = regexp.MustCompile(`^(\{\s*["}]|\[\s*[\[{\]]|\[\s*("[^"\n]*"|\d+)\s*,)`)
	matrixStart = regexp.MustCompile(`(?i)^%+[ \t]*MatrixMarket\s+(matrix|vector)\s`)
	pajekStart  = regexp.MustCompile(`(?im)^\*vertices\s+\d`)
	dimacsStart = regexp.MustCompile(`^(c(\s.*)?\n|\s)*p (edge|col|sp|max|min|tw) +\d+ +\d+\s`)
)

func headOf(text string) string { return text[:min(len(text), headBytes)] }

// sniff returns the format that the text's start proves, or "".
func sniff(text string) string {
	text = strings.TrimSpace(text)
	uncommented := newDocument(text, Options{})
	uncommented.skipComments()
	switch {
	case xmlStart.MatchString(headOf(text)):
		return formatGraphML
	case matrixStart.MatchString(headOf(text)):
		return formatMatrix
	case jsonStart.MatchString(headOf(uncommented.rest())):
		return formatJSON
	case startsDOT(text):
		return formatDOT
	case startsGML(text):
		return formatGML
	}
	return ""
}

// foreignFormat names a format that would otherwise pass for an edge list.
func foreignFormat(text, format string) string {
	switch {
	case format == formatGraphML || format == formatGML || format == formatDOT || format == formatJSON:
		return ""
	case pajekStart.MatchString(headOf(text)):
		return "Pajek"
	case dimacsStart.MatchString(headOf(text)):
		return "DIMACS"
	case slices.Contains([]string{"yaml", "yml", "toml", "metis", "sif", "tgf"}, format):
		return strings.ToUpper(format)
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
