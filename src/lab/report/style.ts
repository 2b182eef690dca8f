export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fbfaf7; --card: #fff; --ink: #1c2129; --quiet: #5d6673; --line: #e4e1da; --link: #2a5db8;
  --good: #17663f; --good-bg: #dcf2e4; --half: #7a5200; --half-bg: #fbeec6; --bad: #a2263c; --bad-bg: #fbe1e4;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #14171c; --card: #1b1f26; --ink: #e6e8ec; --quiet: #9ba4b2; --line: #2d333d; --link: #8ab4f8;
    --good: #8fe0b0; --good-bg: #173a28; --half: #f3d27a; --half-bg: #3f3310; --bad: #ffa9b5; --bad-bg: #471c24;
  }
}
* { box-sizing: border-box; }
body {
  max-width: 1240px; margin: 0 auto; padding: 0 clamp(14px, 3vw, 32px);
  background: var(--page); color: var(--ink); overflow-wrap: break-word;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif;
}
a { color: var(--link); text-underline-offset: 3px; }
p { max-width: 80ch; }
small, .quiet, .brand, footer, dt, th { color: var(--quiet); }

header { padding-top: clamp(16px, 4vw, 40px); }
.brand b { color: var(--ink); }
.lead { display: grid; grid-template: auto 1fr / minmax(0, 1fr) auto; gap: 0 32px; margin-top: clamp(12px, 2vw, 28px); }
.lead > div { grid-column: 1; }
.lead figure { grid-area: 1 / 2 / 3; align-self: start; width: min(460px, 42vw); }
.question { margin: 0 0 8px; font-size: clamp(16px, 2vw, 19px); color: var(--quiet); }
h1 { max-width: 46ch; margin: 0 0 20px; font: 600 clamp(20px, 2.6vw, 32px)/1.22 Charter, Georgia, "Liberation Serif", serif; }
.tally { display: flex; flex-wrap: wrap; gap: 6px 8px; align-items: center; }
.caution { padding: 8px 14px; border-radius: 6px; background: var(--half-bg); color: var(--half); }
nav { display: flex; flex-wrap: wrap; gap: 4px 22px; margin-top: 24px; padding: 12px 0; border-block: 1px solid var(--line); }
nav a { text-decoration: none; }
h2 { margin: 48px 0 12px; font: 600 24px/1.25 Charter, Georgia, "Liberation Serif", serif; }
h3 { margin: 26px 0 10px; font-size: 16px; }

.verdict { display: inline-block; padding: 2px 11px; border-radius: 99px; font-size: 13px; font-weight: 600; white-space: nowrap; }
.reproduced { background: var(--good-bg); color: var(--good); }
.same-direction { background: var(--half-bg); color: var(--half); }
.not-reproduced { background: var(--bad-bg); color: var(--bad); }

.claims, figure, .scroll, pre { background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.claims { margin: 0; padding: 0; list-style: none; }
.claims li { display: grid; grid-template-columns: minmax(0, 5fr) minmax(0, 4fr) 140px; gap: 8px 28px; padding: 16px 18px; }
.claims li + li { border-top: 1px solid var(--line); }
.claims li:not(.repeat):has(+ .repeat) > :not(:first-child) { align-self: end; }
.claims li.repeat { margin-top: -22px; border-top: 0; }
.claims li > :last-child { text-align: right; }
.claims h3 { margin: 0; font-size: 15px; }
.claims p { margin: 2px 0 0; font-size: 13px; }
.claims .note { margin-top: 8px; }
dl { display: grid; grid-template-columns: 6em minmax(0, 1fr); gap: 2px 8px; align-content: start; margin: 0; font-size: 14px; }
dd { margin: 0; }

.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 340px), 1fr)); gap: 14px; margin: 14px 0; }
figure { margin: 0; padding: 12px 12px 6px; min-width: 0; }
figure.full { grid-column: 1 / -1; }
figcaption { margin-bottom: 6px; font-size: 14px; font-weight: 600; }
figcaption small { margin-left: 6px; font-weight: 400; }
figure svg { width: 100%; overflow: visible; font-family: inherit; }
.legend { display: flex; flex-wrap: wrap; gap: 0 12px; margin-bottom: 6px; font-size: 12px; color: var(--quiet); }
.legend i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 2px; }
.on-narrow { display: none; }

.scroll { margin: 14px 0; overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 6px 12px; text-align: left; vertical-align: top; }
th { font-size: 12px; vertical-align: bottom; }
td { border-top: 1px solid var(--line); white-space: nowrap; }
td:first-child { font-weight: 600; }
td:first-child:empty { border-top: 0; }
td small { display: block; font-size: 11px; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
pre, td.command { font: 12.5px/1.6 ui-monospace, Menlo, Consolas, "Liberation Mono", monospace; user-select: all; }
pre { padding: 12px 14px; white-space: pre-wrap; }
summary { cursor: pointer; color: var(--link); }
footer { margin-top: 56px; padding: 8px 0 32px; border-top: 1px solid var(--line); font-size: 13px; }
footer a { margin-right: 8px; }

@media (max-width: 760px) {
  .lead { display: block; }
  .lead figure { width: auto; max-width: 460px; }
  .claims li { grid-template-columns: minmax(0, 1fr); padding: 14px; }
  .claims li > :last-child { order: -1; text-align: left; }
  .on-narrow { display: block; }
  .on-wide { display: none; }
}
@media print {
  nav { display: none; }
  figure, .claims li { break-inside: avoid; }
}
`;
