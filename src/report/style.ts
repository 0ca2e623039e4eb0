export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f7f6f2; --card: #fff; --ink: #1c2430; --muted: #5d6775; --rule: #e4e3dd;
  --good: #0b6e62; --caution: #8f5a00; --bad: #b3261e;
  --series-0: #0f8274; --series-1: #5b5bd0; --series-2: #cf7a0c; --series-3: #c2427f; --series-4: #667085;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #12161b; --card: #1a2027; --ink: #e7eaee; --muted: #9ba6b4; --rule: #2d3640;
    --good: #56cdb9; --caution: #e8b457; --bad: #ff8d84;
    --series-0: #43c2ae; --series-1: #9d9dff; --series-2: #eda84d; --series-3: #f083b8; --series-4: #9ba6b4;
  }
}
* { box-sizing: border-box; margin: 0; }
body {
  background: var(--page); color: var(--ink); overflow-wrap: anywhere;
  font: 14px/1.5 system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif;
}
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; max-width: 1040px; margin: auto; padding: clamp(20px, 4vw, 40px) clamp(12px, 3vw, 32px); }
h1 { font-size: 20px; line-height: 1.25; }
h1 span { color: var(--muted); font-weight: 400; }
h2 { font-size: 15px; }
h2 + p, .note, footer, dt, thead th, figcaption, small { color: var(--muted); font-size: 12.5px; font-weight: 400; }
h2 + p { margin: 2px 0 14px; max-width: 110ch; }
code { font: 0.95em ui-monospace, Menlo, Consolas, monospace; }
section { background: var(--card); border: 1px solid var(--rule); border-radius: 10px; padding: clamp(14px, 2.4vw, 22px); break-inside: avoid; }
section > p:last-child { margin-bottom: 0; }

header { --tone: var(--good); padding: 0 4px 12px; }
header.estimate { --tone: var(--caution); }
header.withdrawn { --tone: var(--bad); }
.title { display: flex; flex-wrap: wrap; align-items: center; gap: 6px 14px; }
.title small { margin-left: auto; }
.badge { border: 1px solid; border-radius: 99px; color: var(--tone); font-size: 12px; font-weight: 600; padding: 1px 10px; }
.badge::first-letter { text-transform: uppercase; }
.promise { font: clamp(20px, 2.9vw, 27px)/1.35 Charter, 'Bitstream Charter', Georgia, serif; margin: 22px 0 12px; text-wrap: pretty; }
.promise strong { color: var(--tone); }
header .note { max-width: 112ch; font-size: 13px; }
dl { display: flex; flex-wrap: wrap; gap: 12px clamp(22px, 4vw, 44px); }
header dl { border-top: 1px solid var(--rule); margin-top: 20px; padding-top: 16px; }
section dl { margin-bottom: 18px; }
dd { font-weight: 600; }
section dd { font-size: 20px; line-height: 1.3; }
dd small { display: block; }

.warnings { border-left: 4px solid var(--caution); }
.warnings ul { display: grid; gap: 10px; list-style: none; margin-top: 8px; padding: 0; }
.warnings code { color: var(--caution); display: block; font-size: 12px; }

.widths, .halves, .thirds { display: grid; gap: 16px; grid-template-columns: minmax(0, 1fr); }
@media (min-width: 780px) {
  .widths { grid-template: 'levels costs' 1fr 'table costs' auto / minmax(0, 1fr) minmax(0, 1fr); }
  .widths.few-costs { grid-template-areas: 'levels costs' 'levels table'; }
  #levels { grid-area: levels; }
  #other-levels { grid-area: table; }
  #costs { grid-area: costs; }
}
.halves { column-gap: 60px; grid-template-columns: repeat(auto-fit, minmax(min(100%, 320px), 1fr)); }
.thirds { grid-template-columns: repeat(auto-fill, minmax(max(210px, 30%), 1fr)); }
.chart { display: block; font: inherit; font-size: 12px; height: auto; margin: auto; max-width: 480px; overflow: visible; width: 100%; }
.thirds .chart { font-size: 11.5px; max-width: 340px; }
#bounds .chart { max-width: none; }
.thirds figcaption { text-align: center; }
.legend { color: var(--muted); display: flex; flex-wrap: wrap; font-size: 12.5px; gap: 2px 16px; margin-bottom: 6px; }
.key::before { background: var(--key); border-radius: 50%; content: ''; display: inline-block; height: 9px; margin-right: 6px; width: 9px; }
.key.dashed::before { border-radius: 0; border-top: 1px dashed; height: 4px; width: 16px; }
.key.miss::before { background: none; color: var(--bad); content: '×'; font-weight: 700; height: auto; }
.key.upright::before { background: var(--bad); border-radius: 0; width: 1.5px; }
${[0, 1, 2, 3, 4].map((series) => `.key-${series} { --key: var(--series-${series}); }`).join(' ')}

table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; width: 100%; }
th, td { padding: 6px 0 6px 12px; text-align: right; }
td, thead th { overflow-wrap: normal; }
th:first-child { padding-left: 0; text-align: left; }
tbody th { font-weight: 400; }
tbody tr { border-top: 1px solid var(--rule); }
.bars tbody tr:first-child { border: 0; }
.bars td { white-space: nowrap; width: 1%; }
.bars .bar { width: 52%; }
.bar svg { display: block; fill: var(--series-0); height: 10px; width: 100%; }
.bars + .note { margin-top: 10px; }
footer { padding: 4px; }
@media (min-width: 780px) and (max-width: 920px) { .chart, .thirds .chart { font-size: 14px; } }
@media (max-width: 480px) {
  .chart { font-size: 14px; }
  #bounds .chart { font-size: 24px; }
  header dl { display: grid; grid-template-columns: 1fr 1fr; }
  .title small { margin-left: 0; width: 100%; }
}
@media print { body { background: none; } * { print-color-adjust: exact; } }
`;
