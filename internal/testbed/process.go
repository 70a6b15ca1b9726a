package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// Process is a child that cannot outlive this program.
type Process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
	err    error // how it ended; set before exited is closed
	peak   atomic.Int64
}

// StartProcess starts cmd, with its output appended to the file log.
func StartProcess(cmd *exec.Cmd, log string) (*Process, error) {
	output, err := os.OpenFile(log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	cmd.Stdout, cmd.Stderr = output, output
	// In a group of its own it does not hear Ctrl-C, so that this program
	// can stop things in order, and its own children end with it.
	cmd.SysProcAttr = cmp.Or(cmd.SysProcAttr, &syscall.SysProcAttr{})
	cmd.SysProcAttr.Setpgid = true
	if err := errors.Join(cmd.Start(), output.Close()); err != nil {
		return nil, err
	}
	dismiss, err := afterExit(`kill -s KILL -- "-$1"`, strconv.Itoa(cmd.Process.Pid))
	if err != nil {
		return nil, errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	p := &Process{cmd: cmd, log: log, exited: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		dismiss()
		close(p.exited)
	}()
	go p.watchMemory()
	return p, nil
}

// afterExit has a shell run script when this program ends, however it ends.
// No deferred call survives kill -9, but the kernel closes the pipe that the
// shell is reading. Calling dismiss ends the shell without running the script.
func afterExit(script, argument string) (dismiss func(), err error) {
	shell := exec.Command("sh", "-c", "read -r _; "+script, "sh", argument)
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := shell.StdinPipe(); err != nil {
		return nil, err
	}
	if err := shell.Start(); err != nil {
		return nil, err
	}
	gone := make(chan struct{})
	go func() {
		_ = shell.Wait() // also keeps the pipe from being collected, which would close it
		close(gone)
	}()
	return func() {
		_ = shell.Process.Kill()
		<-gone
	}, nil
}

// TempDir makes a folder that lasts until remove is called or this program ends.
func TempDir(name string) (dir string, remove func(), err error) {
	if dir, err = os.MkdirTemp("", "sluice-"+name+"-"); err != nil {
		return "", nil, err
	}
	// The pause lets the processes that write there be killed first.
	dismiss, err := afterExit(`sleep 1; rm -rf -- "$1"`, dir)
	if err != nil {
		return "", nil, errors.Join(err, os.Remove(dir))
	}
	return dir, func() {
		_ = os.RemoveAll(dir)
		dismiss()
	}, nil
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns what the process has printed.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// PeakMemory returns the most bytes that the process, now ended, ever had resident.
func (p *Process) PeakMemory() int64 {
	if <-p.exited; runtime.GOOS == "darwin" {
		return p.cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss
	}
	return p.peak.Load()
}

// watchMemory reads the kernel's high-water mark while the process lives. The
// one that Linux reports at its end starts from that of this program.
func (p *Process) watchMemory() {
	for ; !p.Exited() && runtime.GOOS == "linux"; time.Sleep(50 * time.Millisecond) {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		var kilobytes int64
		if _, err := fmt.Sscan(rest, &kilobytes); err == nil {
			p.peak.Store(kilobytes << 10)
		}
	}
}

// Signal sends a signal without waiting.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait waits for the process to end, and returns nil if its status was 0.
func (p *Process) Wait() error {
	select {
	case <-p.exited:
		return p.err
	case <-time.After(patience):
		p.Kill()
		return fmt.Errorf("%s did not end within %s", p.cmd.Path, patience)
	}
}

// Stop asks the process to end, with SIGTERM, and waits for it.
func (p *Process) Stop() error {
	_ = p.Signal(syscall.SIGTERM) // fails only if it has ended already
	return p.Wait()
}

// Kill ends the process and its children as kill -9 does.
func (p *Process) Kill() {
	if !p.Exited() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
	}
	<-p.exited
}

// await waits until the process is ready. If it never is, it is killed.
func (p *Process) await(ctx context.Context, ready func(context.Context) bool) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("not ready within %s", patience))
	defer cancel()
	err := Poll(ctx, func() bool { return p.Exited() || ready(ctx) })
	if p.Exited() {
		err = fmt.Errorf("ended with %s", p.cmd.ProcessState)
	}
	if err != nil {
		p.Kill()
		return p.explain(err)
	}
	return nil
}

// explain adds the end of the process's output to an error.
func (p *Process) explain(err error) error {
	lines := strings.Split(strings.TrimSpace(p.Log()), "\n")
	return fmt.Errorf("%s: %w\n%s", p.cmd.Path, err, strings.Join(lines[max(0, len(lines)-40):], "\n"))
}

// run runs cmd to its end, or until ctx ends.
func run(ctx context.Context, cmd *exec.Cmd) error {
	dir, remove, err := TempDir("run")
	if err != nil {
		return err
	}
	defer remove()
	p, err := StartProcess(cmd, dir+"/log")
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, p.Kill)()
	if <-p.exited; p.err != nil {
		return p.explain(errors.Join(ctx.Err(), p.err))
	}
	return nil
}
