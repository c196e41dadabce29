//go:build interop

package deploy_test

import (
	"bytes"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var desktop, phone = screen{"desktop", 1200, "light"}, screen{"phone", 390, "dark"}

// testPages has a browser do what an engineer on call would. The tour is on a phone, and inspects each page on a desktop too.
func testPages(t *testing.T, all gateways) {
	b := startBrowser(t)
	awaitPlots(t, all["receiver"])
	t.Run("tour", func(t *testing.T) {
		b := b.on(t, phone)
		b.readTheOverview(all["receiver"])
		b.findARejectedRoute(all["receiver"])
		b.search(all["receiver"])
		b.seeTrouble(all)
		b.readACoreAS(all[core])
	})
	t.Run("counts", func(t *testing.T) { b.on(t, desktop).followEachCount(all) })
	t.Run("follow", func(t *testing.T) { b.on(t, phone).follow(all["receiver"]) })
	t.Run("no script", func(t *testing.T) { b.on(t, desktop).withoutScript(all["receiver"]) })
}

// awaitPlots waits for the demo's pings and forged packets to show.
func awaitPlots(t *testing.T, receiver string) {
	peaks := regexp.MustCompile(`(?s)Drops, at most (0\.|[1-9]).*Traffic, at most [\d.]+ kbit/s in and [\d.]+ kbit/s out`)
	eventually(t, func() error {
		page, err := fetch(http.MethodGet, receiver, nil)
		if err == nil && !peaks.Match(page) {
			return errors.New("the plots show no traffic, or no drops")
		}
		return err
	})
}

func (b browser) readTheOverview(receiver string) {
	b.open(receiver)
	b.shows("#health", "^Degraded$")
	b.shows("#notices li", `^Alert: 2 claims refused as no-binding.* 2-ff00:0:210 \(not bound\) .*Next: See isthmus bridge prefixes`)
	b.shows("#neighbors tr",
		`127.0.0.2 origin AS64496 customer Established .* 2 2 \d+ 2 strong`,
		`127.0.0.4 hijacker AS64511 Established .* 1 0 0 1 rejected 1 rpki-invalid`)
	b.shows("#savnet tr", `^AS64496 1 2 `)
	b.shows("#remotes tr", `^2-ff00:0:211 site in use .* 1 announced`, `^2-ff00:0:210 not bound in use .* dropped as source-not-held .* 2 refused`)
	b.shows("#claims tr", `^2001:db8:1::/48 refused 2-ff00:0:210 .*\(no-binding\)`, `^2001:db8:1::/48 announced strong 2-ff00:0:211 AS64498`)
	b.shows("#claims tr", `^2001:db8:2::/48 gone .* ago 2-ff00:0:211 AS64498 no ROA covers the prefix \(not-found\)`)
	b.shows(".plot figcaption", `^Traffic [\d.]+ k?bit/s in [\d.]+ k?bit/s out$`, `^Latency [\d.]+ ms$`, `^Loss [\d.]+%$`, `^Drops [\d.]+ packet/s$`)
	b.inspect("receiver")
	b.click(`.tie[id^="tie-2-ff00:0:211"] summary`)
	b.shows(".tie", `^2-ff00:0:211 speaks for AS64498 valid .* RPKI proof router-key .* SCION proof as-certificate .* trc ISD2-B1-S1 .* 2001:db8:1::/48`)
	b.inspect("trust-map")

	b.goTo("#notices a", "#list")
	b.shows("#list", `^1–2 of 2 .*2001:db8:1::/48 refused 2-ff00:0:210`)
	b.goTo("#claims a", ".claim")
	b.shows(".claim", `^Claimed in SCION by 2-ff00:0:210 refused .*no-binding`, `^Claimed in SCION by 2-ff00:0:211 announced strong .* 2001:db8::516`)
	b.inspect("claims")
}

func (b browser) findARejectedRoute(receiver string) {
	b.open(receiver)
	b.goTo(`#neighbors a[href*="verdict=rejected"]`, "#list")
	b.shows("#list tr", `^203.0.113.0/24 127.0.0.4 hijacker 64511 .* refused rejected rpki-invalid$`)
	b.inspect("routes")
	b.goTo("#list td a", ".received")
	b.shows("#gateway", `^AS64497 · 1-ff00:0:111 `)
	b.shows(".received",
		`^From 127.0.0.2 origin strong accepted, best.* the origin attests the same state .* verified it says valid`,
		`^From 127.0.0.4 hijacker rejected dropped .* \(rpki-invalid\) Path 64511 `)
	b.inspect("explain")

	b.open(receiver + "routes")
	b.click(`select[name=verdict] option[value=strong]`)
	b.fill(`input[name=within]`, "203.0.113.0/24")
	b.goTo(".filters button", ".set")
	b.shows("#list", `^1–1 of 1 .*203.0.113.0/24 127.0.0.2 origin .* passed strong`)
}

func (b browser) search(receiver string) {
	b.open(receiver)
	b.searchFor("203.0.113.77", ".received")
	b.shows("h1", `^203.0.113.0/24$`)

	b.searchFor("Hijack", "#session")
	b.shows("h1", `^127.0.0.4 hijacker$`)
	b.shows("#session", `^Session Established .* AS64511 .* Timers hold \d+ s`)
	b.shows("#counts", `Refused 1 rpki-invalid`)
	b.shows("#capabilities tr", `(?i)multiprotocol`)
	b.inspect("neighbor")

	b.searchFor("as64496", "#routes")
	b.shows("#neighbors tr", `^127.0.0.2 origin`)
	b.shows("#rpki", `2 VRPs, 1 router key Providers AS64497`)
	b.shows("#routes tr", `^203.0.113.0/24 127.0.0.2`)
	b.inspect("as")

	b.searchFor("2-ff00:0:211", "#paths")
	b.shows(".path", `^1-ff00:0:111 \d+ \d+ 2-ff00:0:211$`, `^1-ff00:0:111 \d+ \d+ 1-ff00:0:110 \d+ \d+ 2-ff00:0:210 \d+ \d+ 2-ff00:0:211$`)
	b.shows("#remotes tr", `^2-ff00:0:211 site in use`)
	b.shows("#tunnel-paths tr",
		`^1-ff00:0:111 .* in-use [\d.]+ ms [\d.]+ ms [\d.]+% [\d,]+ B it works`, `^1-ff00:0:111 .* (standby|lossy) [\d.]+ ms .* B it `)
	b.shows(".plot", `^Traffic `, `^Latency `, `^Loss `, `^Drops `)
	b.shows("#gone tr", `^2001:db8:2::/48 gone .* \(not-found\)`)
	b.inspect("isd-as")
}

func (b browser) searchFor(text, awaited string) {
	b.t.Helper()
	b.fill("header input", text)
	b.goTo("header button", awaited)
}

func (b browser) seeTrouble(all gateways) {
	b.open(all["site"])
	b.shows("#health", "^Needs attention$")
	b.goTo("#notice-OwnClaimWithheld a", "#list")
	b.shows("#claims tr", `^2001:db8:2::/48 withheld 2-ff00:0:211 \(us\) .*no ROA covers the prefix \(not-found\)`)
	b.inspect("withheld")

	b.open(all["cut-off"])
	b.shows("#health", "^Not ready$")
	b.shows("#notices li", `^Waiting for a beacon from 3-ff00:0:310 on interface \d+`)
	b.inspect("cut-off")
	b.searchFor("192.0.2.1", ".vrps")
	b.shows(".vrps", `no RPKI data, so it cannot tell\.$`)
	b.searchFor("3-ff00:0:310", "#paths")
	b.shows("#paths", "no path")

	b.open(all["troubled"])
	b.shows("#health", "^Needs attention$")
	b.shows("#notices li", `^Alert: .*/<b>vrps.json has entries past their expiry`, `^Waiting for a session with 127.0.0.1 \(AS64500, <img`)
	b.shows("#neighbors tr", regexp.QuoteMeta(strings.ReplaceAll(hostile, "\u202e", `\u202e`)))
	b.shows("#own tr", `^198.51.100.0/24 held rpki-invalid .*AS64500`)
	b.inspect("troubled")
	b.goTo("#notice-SessionDown a", "#session")
	b.shows("#notices li", `^Waiting for a session`)
	b.shows("#bfd tr", `^127.0.0.1 neighbour.* Down `)
	b.inspect("neighbor-down")
	b.open(all["troubled"])
	b.goTo("#own td a", ".vrps")
	b.shows(".own", `^Our own route held .* invalid`)
	b.inspect("held")
}

func (b browser) readACoreAS(url string) {
	b.open(url)
	b.shows("#health", "^Healthy$")
	b.shows("svg .local", "^1-ff00:0:110$")
	if got, want := b.texts("svg text"), []string{"1-ff00:0:110", "2-ff00:0:210", "1-ff00:0:111", "2-ff00:0:211"}; !slices.Equal(got, want) {
		b.t.Errorf("the graph has %v, want %v", got, want)
	}
	b.shows("svg path", `^1-ff00:0:110#\d+ – 2-ff00:0:210#\d+$`, `^1-ff00:0:110#\d+ – 1-ff00:0:111#\d+$`, `^1-ff00:0:111 peers with 2-ff00:0:211$`)
	b.click("summary")
	b.shows("details .drawn", `^2-ff00:0:210 \d+ \d+ 1-ff00:0:110 core`, `^1-ff00:0:110 \d+ \d+ 1-ff00:0:111 down`)
	b.inspect("core")
}

// followEachCount wants each number to lead to a list of so many rows.
func (b browser) followEachCount(all gateways) {
	counts := map[string]string{}
	for _, url := range []string{
		all["receiver"], all["origin"], all["site"], all["troubled"], all[core], all["receiver"] + "as?q=64496",
		all["receiver"] + "neighbor?address=127.0.0.2", all["receiver"] + "neighbor?address=127.0.0.4", all["aggregating"] + "neighbor?address=127.0.0.12",
		all["aggregating"] + "neighbor?address=127.0.0.13", all["aggregating"] + "neighbor?address=127.0.0.14",
	} {
		b.open(url)
		b.element("a.count")
		for _, link := range evaluate[[][2]string](b, `[...document.querySelectorAll('a.count')].map(a => [a.href, a.textContent.match(/^[\d,]+/)[0]])`) {
			counts[link[0]] = link[1]
		}
	}
	for url, n := range counts {
		want := `class="total">` + n + "<"
		if n == "0" {
			want = "None matches."
		}
		var list []byte
		eventually(b.t, func() (err error) { // it is told to wait now and then
			list, err = fetch(http.MethodGet, url, nil)
			return err
		})
		if !bytes.Contains(list, []byte(want)) {
			b.t.Errorf("%s does not list %s", url, n)
		}
	}
}

func (b browser) follow(receiver string) {
	b.open(receiver)
	b.click(".tie summary")
	b.fill("header input", "203.0.")
	b.click("#follow")
	b.await(`document.getElementById('follow').textContent == 'stop following'`)
	b.click("header input")
	b.await(`document.querySelector('.title p').textContent != arguments[0]`, evaluate[string](b, `document.querySelector('.title p').textContent`))
	if !evaluate[bool](b, `document.activeElement.value == '203.0.' && document.querySelector('.tie').open`) {
		b.t.Error("the typing, the focus or the open row is lost")
	}
	b.inspect("following")

	offline := func(is bool) {
		devTools[any](b, "Network.enable", object{})
		devTools[any](b, "Network.emulateNetworkConditions", object{"offline": is, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1})
	}
	offline(true)
	b.await(`document.getElementById('health').textContent == 'No answer' && !document.getElementById('silent').hidden`)
	b.screenshot("silent")
	offline(false)
	b.click("#follow")
	b.await(`document.getElementById('health').textContent == 'Degraded' && document.getElementById('silent').hidden && !location.search`)
	b.console() // it tells of the failed request
}

func (b browser) withoutScript(receiver string) {
	devTools[any](b, "Emulation.setScriptExecutionDisabled", object{"value": true})
	b.open(receiver)
	b.goTo("#follow", `meta[http-equiv=refresh]`)
	b.shows("#follow", "^stop following$")
	b.element(".plot path")
	b.open(receiver)
	b.searchFor("hijacker", "#session")
	b.goTo("#counts a", "#list")
	b.shows("#list tr", `^203.0.113.0/24 127.0.0.4`)
}

// shows wants each pattern to match one of the elements.
func (b browser) shows(selector string, patterns ...string) {
	b.t.Helper()
	texts := b.texts(selector)
	for _, pattern := range patterns {
		if !slices.ContainsFunc(texts, regexp.MustCompile(pattern).MatchString) {
			b.t.Errorf("no %s matches %q:\n%s", selector, pattern, strings.Join(texts, "\n"))
		}
	}
}

// faults lists what no page may do, and this one does.
const faults = `Object.entries({
	'scrolls sideways': document.documentElement.scrollWidth > innerWidth,
	'has something out of sight': [...document.querySelectorAll('td, dd, .word, .path a')].some(e => e.getBoundingClientRect().right > innerWidth),
	'hides a cell that has text': [...document.querySelectorAll('td')].some(e => e.textContent.trim() && getComputedStyle(e).display == 'none'),
	'has a blank or tiny plot': [...document.querySelectorAll('.plot path')].some(e => !e.getAttribute('d') || e.parentNode.clientWidth < 140),
	'covers a control': [...document.querySelectorAll('a, button, input, select, summary')].filter(e => e.checkVisibility()).some(e => {
		e.scrollIntoView({block: 'center', inline: 'center'});
		const box = e.getClientRects()[0];
		return !e.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2));
	}),
	'has no style': getComputedStyle(document.querySelector('header')).display != 'flex',
	'has markup from outside': document.querySelector('body script, main img') != null || !document.title.endsWith('Isthmus'),
	'loads from another origin': performance.getEntriesByType('resource').some(r => !r.name.startsWith(location.origin + '/')),
	'links to no section': [...document.querySelectorAll('a[href^="#"]')].some(a => !document.querySelector(a.hash)),
}).filter(([, found]) => found).map(([fault]) => fault)`

// inspect checks the page on both screens, and takes its pictures.
func (b browser) inspect(name string) {
	b.t.Helper()
	for _, s := range []screen{desktop, phone} {
		b := b.on(b.t, s)
		b.screenshot(name)
		for _, fault := range evaluate[[]string](b, faults) {
			b.t.Errorf("on a %s, %s %s", s.name, name, fault)
		}
	}
	for _, message := range b.console() {
		b.t.Errorf("%s: the console says %s", name, message)
	}
}
