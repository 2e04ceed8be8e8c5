// Command cluster-sim runs a cluster of relay processes in one OS process, lets
// some of them leave, and judges the result. See docs/simulation.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The exit statuses.
const (
	exitOK       = 0
	exitFailed   = 1 // a guarantee was violated, or time ran out
	exitBadInput = 2
)

// errFailed ends a command that has already printed its verdict.
var errFailed = errors.New("the verdict is not ok")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the program at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRoot()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return exitOK
	case errors.Is(err, errFailed):
		return exitFailed
	default:
		fmt.Fprintln(stderr, "cluster-sim:", printable(strings.Join(strings.Fields(err.Error()), " ")))
		return exitBadInput
	}
}

func newRoot() *cobra.Command {
	root := newRun()
	root.Use, root.Args, root.Version = "cluster-sim", nil, version()
	root.Short = "Simulate an overlay network that many processes leave at once"
	root.Long = root.Short + `.

Without a command it is "run", whose defaults make a demo. The exit status is 0
if every guarantee held, 1 if one was violated or time ran out, and 2 for bad input.`
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(explainFlag)
	root.PersistentPreRunE = settleFlags
	root.CompletionOptions.HiddenDefaultCmd = true
	root.AddCommand(newRun(), newInspect(), newExplore(), newSweep(), newReplay(), newScenario(), newTransform(), newLoadTraces(), &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), "cluster-sim", version()) },
	})
	root.SetVersionTemplate("cluster-sim {{.Version}}\n")
	return root
}

// explainFlag puts a flag's usage in place of the parser's own words.
func explainFlag(cmd *cobra.Command, err error) error {
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		_, usage := pflag.UnquoteUsage(bad.GetFlag())
		want := "one whole number"
		switch bad.GetFlag().Value.Type() {
		case "duration":
			want = "a length of time with its unit, such as 2s"
		case "bool":
			want = "true or false"
		case "uint64":
			want += " from 0 up"
		case "int":
		default:
			return err
		}
		err = fmt.Errorf("--%s (%s): %q is not %s", bad.GetFlag().Name, usage, bad.GetValue(), want)
	}
	return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// oneArg wants one argument, and names it if it is missing.
func oneArg(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument, %s, and got %d", cmd.Name(), what, len(args))
		}
		return nil
	}
}
