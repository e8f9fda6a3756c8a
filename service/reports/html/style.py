"""The report's style sheet, for the screen and for paper."""

STYLE = """
:root {
  --ink: #17202a; --soft: #566371; --rule: #dfe4ea; --tone: var(--soft); --back: #f3f5f7;
  color-scheme: light; font: 14px/1.42 system-ui, sans-serif; font-variant-numeric: tabular-nums;
  -webkit-print-color-adjust: exact; print-color-adjust: exact;
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--back); color: var(--ink); overflow-wrap: break-word; }
main { max-width: 900px; margin: 1.5rem auto; padding: 2.2rem 2.6rem; background: #fff;
  border: 1px solid var(--rule); border-radius: 10px; }
h1 { margin: 0; font-size: 1.7rem; }
h2 { margin: 1.7rem 0 0.5rem; padding-bottom: 0.2rem; font-size: 1.2rem;
  border-bottom: 2px solid var(--ink); }
h3 { margin: 1rem 0 0.35rem; font-size: 0.95rem; }
p, ul { margin: 0.35rem 0; }
ul { padding-left: 1.2rem; }
header p { margin: 0; font-size: 1.1rem; }
small, .note, footer { color: var(--soft); font-size: 0.83rem; font-weight: 400; }
footer { margin-top: 1.5rem; padding-top: 0.4rem; border-top: 1px solid var(--rule); }

.pass { --tone: #17683c; --back: #e0f2e7; }
.fail { --tone: #b3261e; --back: #fbe6e4; }
.insufficient_data { --tone: #7a4b00; --back: #fdf0d2; }
.outcome { color: var(--tone); font-weight: 700; white-space: nowrap; }
.verdict { margin: 1rem 0; padding: 0.7rem 1.1rem; background: var(--back);
  border-left: 6px solid var(--tone); border-radius: 6px; }
.verdict h2 { margin: 0; padding: 0; border: 0; font-size: 1.6rem; }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 0.2rem 1.4rem; margin: 0; }
dt { color: var(--soft); }
dd { margin: 0; }

.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 0.92rem; }
th, td { padding: 0.22rem 0.45rem; border-bottom: 1px solid var(--rule); text-align: left; font-weight: 400; }
thead th { color: var(--soft); border-color: var(--soft); white-space: nowrap; }
.number { text-align: right; white-space: nowrap; }
.events td:first-child { white-space: nowrap; }
.margins td.outcome { white-space: normal; min-width: 6.5rem; }
.margins small { display: block; line-height: 1.25; }
.margins tbody th { overflow-wrap: anywhere; min-width: 11rem; }
.margins .fail { background: var(--back); }
.angles { font-size: 0.83rem; white-space: nowrap; }
.angles :is(th, td) { padding: 0.12rem 0.35rem; }
.angles tr > :nth-child(3n + 2) { border-left: 1px solid var(--rule); }
.angles tr > :nth-child(3n + 4) { padding-left: 0.9rem; }
.bar { position: relative; width: 5rem; height: 1rem;
  background: linear-gradient(var(--ink), var(--ink)) center / 1px 100% no-repeat; }
.bar i { position: absolute; top: 20%; height: 60%; background: var(--tone); }
.orders { display: grid; grid-template-columns: repeat(auto-fill, minmax(4.6rem, 1fr)); gap: 2px;
  padding: 0; font-size: 0.8rem; line-height: 1.25; }
.orders li { display: grid; padding: 0.15rem 0.35rem; border: 1px solid var(--rule); border-radius: 4px; }
.orders b { display: flex; justify-content: space-between; }
.orders small { font-size: 0.75rem; }
.orders .fail { background: var(--back); border-color: var(--tone); }

figure { margin: 0.8rem 0 0.4rem; }
figcaption { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 0.8rem; font-size: 0.95rem; }
figcaption b { margin-right: auto; min-width: 0; }
.key { font-size: 0.83rem; }
.key svg { width: 22px; height: 10px; margin-right: 0.3rem; }
.chart { display: block; width: 100%; overflow: visible; }
.chart text { fill: var(--soft); font-size: 10px; text-anchor: middle; }
.chart .end { text-anchor: end; }
.line { fill: none; stroke-width: 0.9; stroke-linecap: round; stroke-linejoin: round; }

@media screen and (max-width: 640px) { main { margin: 0; padding: 1rem; border: 0; } }
@page {
  margin: 15mm 15mm 17mm;
  @bottom-right { content: counter(page) " / " counter(pages);
    font: 8pt system-ui, sans-serif; color: #566371; }
}
@media print {
  :root { font-size: 12px; }
  body { background: none; }
  main { max-width: none; margin: 0; padding: 0; border: 0; }
  .scroll { overflow: visible; }
  .orders { grid-template-columns: repeat(13, 1fr); }
  .orders li { padding: 0.15rem 0.2rem; white-space: nowrap; }
  figure, tr, li, p, .together, .verdict, section:has(> ul) { break-inside: avoid; }
  h2, h3, h2 + .note, thead { break-after: avoid; }
  footer { break-before: avoid; }
}
"""
