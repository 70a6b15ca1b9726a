package testbed

import (
	"context"
	"io/fs"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
)

// built holds a func() (string, error) for each set of build tags.
var built sync.Map

// BuildGateway builds cmd/gateway, once per program, and returns its path.
// A program that has the race detector gets a gateway that has it too.
func BuildGateway(ctx context.Context, tags string) (string, error) {
	once, _ := built.LoadOrStore(tags, sync.OnceValues(func() (string, error) { return build(ctx, tags) }))
	return once.(func() (string, error))()
}

func build(ctx context.Context, tags string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	// go test reuses a result until a file or folder that the test opened has
	// changed. It cannot see what the compiler reads, so list those folders here.
	for _, sources := range []string{"cmd", "internal", "policies"} {
		_ = filepath.WalkDir(filepath.Join(root, sources), func(string, fs.DirEntry, error) error { return nil })
	}
	binary, args := filepath.Join(root, "bin", "testbed", "gateway"), []string{"build", "-ldflags=-w"} // linking takes half as long
	if tags != "" {
		binary, args = binary+"-"+tags, append(args, "-tags", tags)
	}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		binary, args = binary+"-race", append(args, "-race")
	}
	cmd := exec.Command("go", append(args, "-o", binary, "./cmd/gateway")...)
	cmd.Dir = root
	return binary, locked(binary+".lock", func() error { return run(ctx, cmd) })
}
