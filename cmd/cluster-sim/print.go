package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

func jsonFlag(cmd *cobra.Command, to *bool) {
	cmd.Flags().BoolVar(to, "json", false, "print one JSON object and nothing else on standard output")
}

func printJSON[T any](cmd *cobra.Command, value T) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// printable escapes control characters, so that a node's name cannot steer the terminal.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// grouped formats like Sprintf, with commas in large numbers.
func grouped(format string, args ...any) string {
	return message.NewPrinter(language.English).Sprintf(format, args...)
}

// counted writes a number with its noun, of which many is the plural.
func counted[N int | int64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return grouped("%d %s", n, many)
}

func graphSize(processes, links int) string {
	return counted(processes, "process", "processes") + ", " + counted(links, "link", "links")
}

// table is a list of labelled lines under a heading.
type table struct{ lines strings.Builder }

func (t *table) row(label, format string, args ...any) {
	fmt.Fprintf(&t.lines, "  %-15s %s\n", label, printable(grouped(format, args...)))
}

func (t *table) rowIf(shown bool, label, format string, args ...any) {
	if shown {
		t.row(label, format, args...)
	}
}

func (t *table) print(cmd *cobra.Command, heading string) error {
	_, err := io.WriteString(cmd.OutOrStdout(), printable(heading)+"\n"+t.lines.String())
	return err
}
