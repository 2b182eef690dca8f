import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { parse } from "csv-parse/sync";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { gcemu, native, temporaryDirectory } from "../../support/run.ts";
import { lacks } from "../../support/tools.ts";
import { ALLOCATIONS, COLLECTIONS, fakeResults, saved } from "./fixtures.ts";

const MARKUP = `"></svg><img src=x onerror=alert(1)>&amp;`;
const FORMULA = `=1+1;"x"\x1b[31m`;

function reportOnAwkwardNames() {
  const file = {
    question: MARKUP,
    show: ["addresses"],
    programs: [MARKUP, FORMULA],
    factors: { [MARKUP]: { "<b>": {}, "@a": {} } },
    claims: [{ says: MARKUP, measure: "collections" }],
  };
  const addresses = {
    collection: 1,
    mappings: [{ start: 0, end: 4096, name: MARKUP }],
    heap: [],
    pointers: [0, 1],
    otherWords: [1, 0],
  };
  const results = fakeResults(file, ({ number }) => ({ measures: { collections: number }, addresses }));
  const out = temporaryDirectory();
  return { out, ...gcemu(["report", saved("data.json", results), "--out", out]) };
}

it("keeps names as text in a terminal and in a spreadsheet", () => {
  const { out, stdout } = reportOnAwkwardNames();
  expect(stdout).toContain('=1+1;"x"\\x1b[31m');
  const rows = parse(readFileSync(join(out, "data-runs.csv")), { bom: true });
  expect(rows.at(-1).slice(1, 3)).toEqual([`'=1+1;"x"\\x1b[31m`, "'@a"]);
  expect(rows[1][1]).toBe(MARKUP);
});

describe.skipIf(lacks("chromium"))("the page, in Chromium", () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: native("sh", ["-c", "command -v chromium"]).stdout.trim(),
    });
  });
  afterAll(() => browser?.close());

  /** Also checks what holds for every page: it needs nothing else, raises no error, and fits the window. */
  async function open(directory, width) {
    const page = await browser.newPage({ viewport: { width, height: 800 } });
    const requests = [];
    const complaints = [];
    page.on("request", (request) => requests.push(request.url()));
    page.on("console", (message) => complaints.push(message.text()));
    const url = pathToFileURL(join(directory, "index.html")).href;
    await page.goto(url);
    expect({ requests, complaints }).toEqual({ requests: [url], complaints: [] });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
    expect(await page.content()).not.toMatch(/NaN|undefined|Infinity/);
    const clipped = await page.$$eval("figure svg text", (labels) =>
      labels
        .filter((label) => {
          const [inner, outer] = [label, label.closest("figure")].map((element) =>
            element.getBoundingClientRect(),
          );
          return inner.width > 0 && (inner.left < outer.left || inner.right > outer.right);
        })
        .map((label) => label.textContent),
    );
    expect(clipped).toEqual([]);
    return page;
  }

  it("shows an experiment's answer, seeds, commands and address space, wide and narrow", async () => {
    const out = temporaryDirectory();
    const command = ["static_noise", "300"];
    expect(gcemu(["experiment", "static-data", "--quick", "--out", out, "--", ...command]).status).toBe(0);
    const { runs } = JSON.parse(readFileSync(join(out, "data.json"), "utf8"));
    const usual = runs.filter((run) => run.costScale === 1);
    for (const width of [1280, 360]) {
      const page = await open(out, width);
      expect(await page.textContent("h1")).toMatch(
        /^For static_noise.*going from “all scanned” to “precise_data”/,
      );
      expect(await page.textContent(".caution")).toContain("quick run");
      expect(await page.locator("#measurements figure").first().locator("circle").count()).toBe(usual.length);
      expect(await page.locator("#the-address-space svg:visible").count()).toBe(2);
      const chart = await page.locator("header figure").boundingBox();
      expect(chart.y + chart.height).toBeLessThan(800);
      const heap = page
        .locator("#the-address-space svg:visible")
        .last()
        .locator("rect", { hasText: /^heap/ });
      expect((await heap.first().boundingBox()).width).toBeGreaterThan(width / 30);
      await page.click("summary");
      expect(await page.locator("td.command").allInnerTexts()).toEqual(runs.map((run) => run.command));
    }
  });

  it("charts statistics files", async () => {
    const out = temporaryDirectory();
    gcemu(["report", saved("c.csv", COLLECTIONS), saved("a.csv", ALLOCATIONS), "--out", out]);
    const page = await open(out, 360);
    expect(await page.locator("figure svg:visible").count()).toBe(5);
  });

  it("keeps names as text", async () => {
    const page = await open(reportOnAwkwardNames().out, 1280);
    expect(await page.locator("img, main b").count()).toBe(0);
    expect(await page.textContent(".question")).toBe(MARKUP);
    expect(await page.locator("#measurements [role=img]").first().getAttribute("aria-label")).toBe(MARKUP);
    expect(await page.locator("#the-address-space rect title").first().textContent()).toContain(MARKUP);
  });
});
