// Tests the HTML page's behaviour in a real browser.
#include "support/running.hpp"

class Page : public Running {
 protected:
  Page() {
    expect_clean(
        while_running("pagefam run --watch --leaks off layouts grow",
                      "for n in 1 2 3; do pagefam snapshot $job -o $n.json; grow 5000; done"));
  }

  // Runs a script in the page, and gives the array that it returns, with | between the items.
  std::string ask(const std::string& script, const std::string& flags = "") const {
    write("probe.html",
          "<script>const one = (s) => document.querySelector(s), all = (s) => "
          "[...document.querySelectorAll(s)];"
          "document.body.textContent = (() => {" +
              script + "})().join('|');</script>");
    return expect_clean(
               "pagefam report --html - [123].json | cat - probe.html >a.html && HOME=$PWD "
               "chromium --headless "
               "--disable-gpu --disable-background-networking --disable-component-update "
               "--no-first-run "
               "--user-data-dir=profile " +
               flags + (geteuid() == 0 ? " --no-sandbox" : "") +
               " --dump-dom file://$PWD/a.html 2>/dev/null | sed -n 's/.*<body>//; T; "
               "s/<.body>.*//; s/&gt;/>/g; s/&lt;/</g; p'")
        .out;
  }
};

TEST_F(Page, ItsTopSaysWhatGrewAndWhoHoldsItAndItNeedsNoOtherFile) {
  EXPECT_THAT(
      ask("return [one('h1').textContent, all('.clean').length, "
          "one('.answer').textContent, all('[src], [href]').length];"),
      ContainsRegex(
          "layouts grew from 1.0 MB to 3.6 MB, and leaked [^|]*\\|0\\|Held "
          "memory changed by \\+2.1 MB, .*"
          "2.1 MB of the growth is struct entry, held by srv->etags. The struct entry blocks were "
          "allocated in add_entry [^|]*\\|0\n"));
}

TEST_F(Page, TheTimelineHasAxesAndShowsASnapshotsValuesOnHoverAndOnFocus) {
  EXPECT_EQ(ask(R"(
    const total = () => one(".legend .total b").textContent, samples = all(".sample"), seen = [total()];
    samples[0].dispatchEvent(new Event("mouseenter")), seen.push(total());
    samples[1].dispatchEvent(new Event("focus")), seen.push(total());
    samples[1].dispatchEvent(new Event("blur")), seen.push(total());
    return [...seen, samples[1].tabIndex, all("g.total circle").length, all("g.resident circle").length,
            one("text.y").textContent, one("text.x").textContent];)"),
            "1.0 MB to 3.6 MB|1.0 MB|2.3 MB|1.0 MB to 3.6 MB|0|3|3|0 B|0 s\n");
}

TEST_F(Page, TheTreeFoldsAndASearchUnfoldsWhatItFinds) {
  EXPECT_EQ(ask(R"(
    const tree = all(".tree").pop(), input = tree.querySelector("input");
    const shows = (text) => [...tree.querySelectorAll(".holder")].some((row) => row.textContent.includes(text) && row.checkVisibility());
    const search = (text) => { input.value = text; input.dispatchEvent(new Event("input")); };
    const seen = [shows("->catalog")];
    tree.querySelector("summary").click(), seen.push(shows("->catalog"));
    search("AS.CIRCLE"), seen.push(shows("struct circle"), shows("->catalog"), tree.querySelector("[role=status]").textContent);
    search(""), seen.push(shows("->catalog"));
    tree.querySelectorAll("button")[1].click();
    return [...seen, shows("->catalog"), tree.querySelector("summary").tabIndex];)"),
            "true|false|true|false|1 row has that text|true|false|0\n");
}

TEST_F(Page, TheFlameGraphZooms) {
  EXPECT_EQ(ask(R"(
    const box = all(".flames button").find((b) => b.textContent === "struct entry");
    const share = () => Math.round(10 * box.offsetWidth / one(".flames").offsetWidth);
    return [share(), (box.click(), share()), (box.click(), share())];)"),
            "7|10|7\n");
}

TEST_F(Page, ItFollowsTheReadersChoiceOfLightOrDark) {
  const std::string script =
      "return [getComputedStyle(one('h1')).color, getComputedStyle(one('.grown')).color];";
  EXPECT_EQ(ask(script), "rgb(0, 0, 0)|rgb(168, 93, 0)\n");
  EXPECT_EQ(ask(script, "--blink-settings=preferredColorScheme=0"),
            "rgb(255, 255, 255)|rgb(240, 166, 64)\n");
}
