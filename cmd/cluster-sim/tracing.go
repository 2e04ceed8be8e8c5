package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/export"
	"github.com/relay-overlay/relays/sim"
	"github.com/relay-overlay/relays/tracing"
)

// traceFlags are the flags for spans, and the export that they start.
type traceFlags struct {
	cfg      export.Config
	exporter *export.Exporter
}

func (f *traceFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.cfg.OTLP, "otlp", "", "send spans to this OTLP/HTTP `URL`, such as Jaeger's localhost:4318")
	flags.StringVar(&f.cfg.TraceFile, "trace-file", "", "write spans to this `file`, as OTLP JSON lines")
	flags.StringVar(&f.cfg.TraceSample, "trace-sample", "", "record this `share` of traces, such as 1%, and faults besides (default all)")
}

// exportWarnings returns what prints the warnings of package export. It turns off the SDK's own log, which would
// repeat those about variables in other words, and once for each process.
func exportWarnings(cmd *cobra.Command) func(error) {
	otel.SetLogger(logr.Discard())
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {}))
	return func(err error) { fmt.Fprintln(cmd.ErrOrStderr(), "cluster-sim: warning:", printable(err.Error())) }
}

// open starts the export that the flags and the OTEL_* variables ask for. Call close afterwards.
func (f *traceFlags) open(cmd *cobra.Command) (t sim.Tracing, err error) {
	f.cfg.Warn = exportWarnings(cmd)
	if f.exporter, err = export.Open(f.cfg); err != nil {
		return t, err
	}
	context.AfterFunc(cmd.Context(), f.exporter.Interrupt) // The run itself may be waiting for the collector.
	if f.exporter.Metering() {
		t.MeterProvider = f.exporter.MeterProvider()
	}
	if !f.exporter.Tracing() {
		if f.cfg.TraceSample != "" && f.cfg.OTLP == "" && f.cfg.TraceFile == "" {
			f.cfg.Warn(errors.New("--trace-sample does nothing without --otlp or --trace-file"))
		}
		return t, nil
	}
	t.TracerProvider = func(process string) trace.TracerProvider {
		// OTLP refuses a whole batch for one name that is not UTF-8.
		return f.exporter.TracerProvider(strings.ToValidUTF8(process, "\uFFFD"))
	}
	if t.Sample = tracing.Ratio(f.exporter.SampleRatio()); t.Sample == 0 {
		t.Sample = tracing.None
	}
	return t, nil
}

// close exports what is left, also after Ctrl-C. The exporter bounds the wait for a collector.
func (f *traceFlags) close(cmd *cobra.Command) error {
	return f.exporter.Close(cmd.Context())
}

// rows says where the spans went, and which traces to open.
func (f *traceFlags) rows(t *table, traces []sim.Trace) {
	if !f.exporter.Tracing() {
		return
	}
	stats := f.exporter.Stats()
	t.row("spans", "%d recorded%s%s", stats.Spans, ifAny(stats.Sent, "sent"), ifAny(stats.Written, "written"))
	if stats.Sent+stats.Written == 0 {
		return // The IDs would lead nowhere.
	}
	for _, pick := range traces {
		switch {
		case !f.exporter.CollectorMayLack(pick.ID):
			t.row(pick.Kind+" trace", "%s  %s", pick.ID, pick.About)
		case stats.Written == stats.Spans:
			t.row(pick.Kind+" trace", "%s  %s (in the file; the collector may lack it)", pick.ID, pick.About)
		}
	}
}

func newLoadTraces() *cobra.Command {
	var otlp string
	cmd := &cobra.Command{
		Use: "load-traces FILE", Short: "Send the spans in a --trace-file to Jaeger or another collector",
		Args: oneArg("a file from --trace-file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			spans, err := export.Load(cmd.Context(), args[0], otlp, exportWarnings(cmd))
			if err != nil && spans > 0 {
				return fmt.Errorf("%w; %s loaded", err, counted(spans, "span was", "spans were"))
			} else if err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), grouped("%d spans loaded", spans))
			return err
		},
	}
	cmd.Flags().StringVar(&otlp, "otlp", "", "the collector's OTLP/HTTP `URL` (default localhost:4318)")
	return cmd
}
