package test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A browser is Chromium in a network namespace with no way out, driven over its DevTools pipe.
type browser struct {
	*user
	commands, pipe *os.File
	replies        *bufio.Reader
	last           int
	session        string
	// events holds all that it has said unasked.
	events []string
}

func (u *user) browser() *browser { return u.browserBy(exec.Command("chromium"), syscall.CLONE_NEWNET) }

// browser can reach what the machine can. There, rebound.test is a name that another site has pointed at loopback.
func (m *machine) browser() *browser {
	return m.browserBy(m.program("chromium", "--host-resolver-rules=MAP rebound.test 127.0.0.1"), 0)
}

func (u *user) browserBy(cmd *exec.Cmd, namespaces uintptr) *browser {
	need(u, "chromium")
	theirCommands, commands, err := os.Pipe()
	Must(0, err)(u)
	replies, theirReplies, err := os.Pipe()
	Must(0, err)(u)
	cmd.Args = append(cmd.Args, "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run",
		"--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-crash-reporter", "--remote-debugging-pipe",
		"--user-data-dir="+filepath.Join(u.dir, "profile"))
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + u.dir}
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Cloneflags: namespaces | syscall.CLONE_NEWPID}
	Must(0, cmd.Start())(u)
	Must(0, theirReplies.Close())(u)
	// It is the first process of its own namespace, so all its children end with it.
	u.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })

	b := &browser{user: u, commands: commands, pipe: replies, replies: bufio.NewReader(replies)}
	b.call("Browser.setDownloadBehavior", `{"behavior": "allow", "downloadPath": %q}`, u.dir)
	target := decode[struct{ TargetID string }](u, b.call("Target.createTarget", `{"url": "about:blank"}`))
	b.session = decode[struct{ SessionID string }](u,
		b.call("Target.attachToTarget", `{"targetId": %q, "flatten": true}`, target.TargetID)).SessionID
	for _, domain := range []string{"Page", "Network", "Runtime", "Log"} {
		b.call(domain+".enable", "{}")
	}
	return b
}

func (b *browser) call(method, parameters string, args ...any) string {
	b.Helper()
	result, refusal := b.exchange(method, fmt.Sprintf(parameters, args...))
	if refusal != "" {
		b.Fatalf("%s: %s", method, refusal)
	}
	return result
}

// exchange sends a command, and returns either its result or its error.
func (b *browser) exchange(method, parameters string) (result, refusal string) {
	b.Helper()
	b.last++
	Must(0, b.pipe.SetReadDeadline(time.Now().Add(patience)))(b)
	Must(fmt.Fprintf(b.commands, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", b.last, b.session,
		method, parameters))(b)
	for {
		text := strings.TrimSuffix(Must(b.replies.ReadString(0))(b), "\x00")
		reply := decode[struct {
			ID            int
			Result, Error json.RawMessage
		}](b, text)
		if reply.ID == b.last || reply.Error != nil {
			return string(reply.Result), string(reply.Error)
		}
		b.events = append(b.events, text)
	}
}

// pageLeft matches Chromium's answers to a question whose page gave way to another before it could reply.
var pageLeft = regexp.MustCompile(`target navigated|context was destroyed|Cannot find (default execution )?context`)

// ask returns the value of some JavaScript, as text, once the page has loaded. If the page is left meanwhile, it asks
// the next one.
func (b *browser) ask(expression string) string {
	b.Helper()
	const loaded = `document.readyState === "complete" || await new Promise(done => addEventListener("load", done))`
	script := fmt.Sprintf("(async () => { %s; return String(await (%s)) })().catch(String)", loaded, expression)
	var result, refusal string
	eventually(b, "a page that stays", func() bool {
		result, refusal = b.exchange("Runtime.evaluate",
			fmt.Sprintf(`{"expression": %q, "userGesture": true, "awaitPromise": true}`, script))
		return !pageLeft.MatchString(refusal)
	})
	if refusal != "" {
		b.Fatalf("asking %s: %s", expression, refusal)
	}
	return decode[struct{ Result struct{ Value string } }](b, result).Result.Value
}

func (b *browser) open(name string) {
	address := "file://" + filepath.Join(b.dir, name)
	b.call("Page.navigate", `{"url": %q}`, address)
	eventually(b, "the page", func() bool { return b.ask(`location.href + document.readyState`) == address+"complete" })
}

// wantQuiet fails on any error or dialogue, and on any request but those for the pages themselves.
func (b *browser) wantQuiet() {
	for _, text := range b.events {
		event := decode[struct {
			Method string
			Params struct {
				Type    string
				Request struct{ URL string }
			}
		}](b, text)
		switch event.Method {
		case "Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening":
			b.Errorf("the browser said %s", text)
		case "Network.requestWillBeSent":
			if event.Params.Type != "Document" && event.Params.Request.URL != "data:," {
				b.Errorf("the page asked for %s", event.Params.Request.URL)
			}
		}
	}
}
