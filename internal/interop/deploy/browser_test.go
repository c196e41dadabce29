//go:build interop

package deploy_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

var screenshots = flag.String("screenshots", "", "keep pictures of the status page in this `directory`")

// browser drives headless Chromium by the WebDriver protocol.
type browser struct {
	t       *testing.T
	session string
	screen  screen
}

// screen has a width in pixels, and a light or dark scheme.
type screen struct {
	name   string
	width  int
	scheme string
}

type object = map[string]any

func startBrowser(t *testing.T) browser {
	chromium, port := testenv.Program(t, "chromium", "chromium"), harness.FreePort(t)
	harness.Start(t, testenv.Program(t, "chromedriver", "chromium-driver"), fmt.Sprintf("--port=%d", port.Port()))
	b := browser{t: t, session: "http://" + port.String()}
	eventually(t, func() error {
		_, err := fetch(http.MethodGet, b.session+"/status", nil)
		return err
	})
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir=" + t.TempDir(),
		"--remote-debugging-pipe", // so that it ends with its driver
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // or it will not start
	}
	created := command[struct{ SessionID string }](b, "/session", object{"capabilities": object{"alwaysMatch": object{
		"goog:chromeOptions": object{"binary": chromium, "args": args},
		"goog:loggingPrefs":  object{"browser": "WARNING"},
		"timeouts":           object{"implicit": patience.Milliseconds() / 4},
	}}})
	b.session += "/session/" + created.SessionID
	t.Cleanup(func() {
		_, err := fetch(http.MethodDelete, b.session, nil)
		must(t, err)
	})
	return b
}

func command[T any](b browser, path string, parameters object) T {
	b.t.Helper()
	body, err := fetch(http.MethodPost, b.session+path, ok(json.Marshal(parameters)))
	must(b.t, err)
	var answer struct{ Value T }
	must(b.t, json.Unmarshal(body, &answer))
	return answer.Value
}

func evaluate[T any](b browser, expression string, args ...any) T {
	b.t.Helper()
	return command[T](b, "/execute/sync", object{"script": "return " + expression, "args": append([]any{}, args...)})
}

func devTools[T any](b browser, name string, parameters object) T {
	b.t.Helper()
	return command[T](b, "/goog/cdp/execute", object{"cmd": name, "params": parameters})
}

func (b browser) open(url string) { b.t.Helper(); command[any](b, "/url", object{"url": url}) }

// on returns the browser as a subtest uses it.
func (b browser) on(t *testing.T, s screen) browser {
	b = browser{t, b.session, s}
	devTools[any](b, "Emulation.setDeviceMetricsOverride", object{"width": s.width, "height": 400, "deviceScaleFactor": 1, "mobile": false})
	devTools[any](b, "Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": s.scheme}}})
	return b
}

// await waits for an expression to be true.
func (b browser) await(expression string, args ...any) {
	b.t.Helper()
	eventually(b.t, func() error {
		if !evaluate[bool](b, expression, args...) {
			return fmt.Errorf("not true: %s", expression)
		}
		return nil
	})
}

// console returns its warnings since the last call.
func (b browser) console() (messages []string) {
	for _, entry := range command[[]struct{ Message string }](b, "/se/log", object{"type": "browser"}) {
		messages = append(messages, entry.Message)
	}
	return messages
}

// element waits for an element, and returns its path.
func (b browser) element(selector string) string {
	b.t.Helper()
	const key = "element-6066-11e4-a52e-4f735466cecf" // fixed by the protocol
	return "/element/" + command[map[string]string](b, "/element", object{"using": "css selector", "value": selector})[key]
}

func (b browser) click(selector string) {
	b.t.Helper()
	command[any](b, b.element(selector)+"/click", object{})
}

// goTo clicks, and waits for an element that only the next page has.
func (b browser) goTo(clicked, awaited string) {
	b.t.Helper()
	b.click(clicked)
	b.element(awaited)
}

func (b browser) fill(selector, text string) {
	b.t.Helper()
	command[any](b, b.element(selector)+"/clear", object{})
	command[any](b, b.element(selector)+"/value", object{"text": text})
}

// texts returns what each match shows, with its white space folded.
func (b browser) texts(selector string) []string {
	b.t.Helper()
	return evaluate[[]string](b, `[...document.querySelectorAll(arguments[0])].map(e => (e.innerText ?? e.textContent).replace(/\s+/g, ' ').trim())`, selector)
}

func (b browser) screenshot(name string) {
	if *screenshots == "" {
		return
	}
	size := evaluate[[2]int](b, `[innerWidth, document.documentElement.scrollHeight]`)
	picture := devTools[struct{ Data []byte }](b, "Page.captureScreenshot", object{
		"captureBeyondViewport": true, "clip": object{"x": 0, "y": 0, "width": size[0], "height": size[1], "scale": 1},
	})
	must(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+b.screen.name+".png"), picture.Data, 0o644))
}
