package console

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

const patience = 60 * time.Second

// browser is one tab. It finds things as a person does, by their words, and
// uses the real mouse and keyboard. Any error in the page fails the test.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func startBrowser(t *testing.T) *browser {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatal("the console's tests need chromium on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.StartTimeout(patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	b := &browser{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 800))

	messages, read := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(read)
		for message, err := range messages {
			// A refusal by the API is the page's to show. A CSP violation is an error like any other.
			refusal := strings.HasPrefix(message.Text, "Failed to load resource") && strings.Contains(message.URL, "/api/")
			if err == nil && !refusal && (message.Type == chromedp.ConsoleError || message.Type == chromedp.ConsoleException) {
				t.Errorf("in the page: %s (%s:%d)", message.Text, message.URL, message.Line+1)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stop()
		<-read
	})
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	noError(b.t, chromedp.Do(b.ctx, steps...))
}

// finders are in scope for every script. An open dialog is all that can be reached.
const finders = `
const top = [...document.querySelectorAll("dialog[open]")].pop() ?? document.body;
const shown = (selector) => [...top.querySelectorAll(selector)].filter((e) => e.checkVisibility());
const named = (words) => shown("a, button, .choices strong").filter((e) => (e.ariaLabel ?? e.innerText.trim()) === words).pop();
const labelled = (words) => shown("label").find((e) => e.innerText.split("\n")[0].trim() === words)?.control;
const idle = document.querySelector("main")?.innerText && !document.querySelector("[aria-busy]");
`

// evaluate runs a function's body, in which the arguments are a and b.
func evaluate[T any](b *browser, body string, arguments ...string) (T, error) {
	quoted, _ := json.Marshal(append([]string{}, arguments...))
	return chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf("(async ([a, b]) => {%s %s})(%s)", finders, body, quoted), chromedp.EvalAwaitPromise))
}

// await runs a script until it returns true. An error may only mean that the page is on its way.
func (b *browser) await(body string, arguments ...string) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		holds, err := evaluate[bool](b, body, arguments...)
		if holds {
			return
		} else if time.Now().After(deadline) {
			b.photograph("failure")
			b.t.Fatalf("%s with %q never held (%v). The page says:\n%s", body, arguments, err, b.text())
		}
	}
}

func (b *browser) text() string {
	text, _ := evaluate[string](b, "return top.innerText")
	return text
}

func (b *browser) sees(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await("return !!idle && top.innerText.includes(a)", text)
	}
}

// click presses the last link or button that has these words.
func (b *browser) click(words string) {
	b.t.Helper()
	b.await("return !!(idle && named(a))", words)
	at, err := evaluate[[2]float64](b, `named(a).scrollIntoView({block: "nearest"});
		document.querySelector(".toast")?.remove();
		const box = named(a).getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2]`, words)
	noError(b.t, err)
	b.do(chromedp.MouseClickXY(at[0], at[1]))
}

// submit clicks a dialog's button, and waits for it to close.
func (b *browser) submit(words string) {
	b.t.Helper()
	b.click(words)
	b.await(`return !!idle && (top === document.body || !!top.querySelector(".mistake p"))`)
	if open, _ := evaluate[bool](b, "return top !== document.body"); open {
		b.t.Fatalf("%s failed:\n%s", words, b.text())
	}
}

// enter replaces what a field holds, as pasting does.
func (b *browser) enter(label, text string) {
	b.t.Helper()
	b.await(`const field = idle && labelled(a);
		field?.focus();
		field?.select();
		return !!field && document.execCommand("insertText", false, b)`, label, text)
}

// choose picks the option whose words start so.
func (b *browser) choose(label, option string) {
	b.t.Helper()
	b.await(`const option = idle && [...labelled(a).options].find((o) => o.text.startsWith(b));
		if (!option) return false;
		option.selected = true;
		return labelled(a).dispatchEvent(new Event("change", {bubbles: true}))`, label, option)
}

func (b *browser) offers(label, options string) {
	b.t.Helper()
	b.await(`return [...labelled(a).options].map((o) => o.text).join() === b`, label, options)
}

func (b *browser) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// photograph saves the page, light and dark, if SCREENSHOTS names a folder.
func (b *browser) photograph(name string) {
	folder := os.Getenv("SCREENSHOTS")
	if folder == "" {
		return
	}
	noError(b.t, os.MkdirAll(folder, 0o750))
	for _, theme := range []string{"dark", "light"} {
		_, err := evaluate[bool](b, `document.querySelector(".toasts")?.replaceChildren(); document.documentElement.dataset.theme = a; return true`, theme)
		noError(b.t, err)
		picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		noError(b.t, err)
		noError(b.t, os.WriteFile(filepath.Join(folder, name+"-"+theme+".png"), picture, 0o600))
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
