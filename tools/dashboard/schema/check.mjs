// Checks a dashboard against Grafana's own types: node check.mjs FILE. The package has only TypeScript types, so the
// dashboard is written out as literals for the compiler, which also objects to fields that a type lacks.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const plugin = (type, name) => `@grafana/schema/dist/esm/raw/composable/${type}/panelcfg/x/${name}PanelCfg_types.gen`;
const preamble = `
import type { Dashboard, Panel, RowPanel } from '@grafana/schema';
import type * as stat from '${plugin('stat', 'Stat')}';
import type * as timeseries from '${plugin('timeseries', 'TimeSeries')}';
import type * as statetimeline from '${plugin('statetimeline', 'StateTimeline')}';

// JSON has the values of an enum, not its members.
type Json<T> = T extends string ? \`\${T}\` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;
`;

// parts yields each piece of the dashboard with its type. A panel of a type that is not imported above is an error.
function* parts({ panels, ...rest }) {
  yield ['the dashboard', 'Dashboard', rest];
  for (const panel of panels) {
    const name = `the panel "${panel.title}"`;
    if (panel.type === 'row') {
      yield [name, 'RowPanel', panel];
      continue;
    }
    const types = panel.type.replace('-', '');
    yield [name, 'Panel', panel];
    yield [name, `${types}.Options`, panel.options ?? {}];
    if (panel.fieldConfig?.defaults.custom) yield [name, `${types}.FieldConfig`, panel.fieldConfig.defaults.custom];
  }
}

const path = fileURLToPath(new URL('dashboard.ts', import.meta.url)); // it exists only in memory
const options = { strict: true, skipLibCheck: true, types: [], lib: ['lib.es2020.d.ts'], module: ts.ModuleKind.Preserve };

// objections compiles the parts, one to a line, and returns what is wrong with each.
function objections(all) {
  const lines = all.map(([, type, value], i) => `const part${i}: Json<${type}> = ${JSON.stringify(value)};`);
  const host = ts.createCompilerHost(options);
  const read = host.readFile;
  host.readFile = (name) => (name === path ? lines.join('\n') + preamble : read(name));
  return ts.getPreEmitDiagnostics(ts.createProgram([path], options, host)).map(({ file, start, messageText }) => ({
    part: all[file?.getLineAndCharacterOfPosition(start).line],
    text: ts.flattenDiagnosticMessageText(messageText, '\n'),
  }));
}

// These are wrong. If a new release of either package let them pass, the check would be worth nothing.
const faulty = [
  ['a field that does not exist', 'Dashboard', { schemaVersion: 42, templating: { list: [{ name: 'a', type: 'query', auto: false }] } }],
  ['a value that its enum lacks', 'timeseries.FieldConfig', { showPoints: 'seldom' }],
  ['options that are missing', 'stat.Options', {}],
];

const found = objections([...parts(JSON.parse(readFileSync(process.argv[2], 'utf8'))), ...faulty]);
const faults = [
  ...found.filter(({ part }) => !faulty.includes(part)).map(({ part, text }) => `${part?.[0] ?? 'the check'}: ${text}`),
  ...faulty.filter((part) => !found.some((f) => f.part === part)).map(([name]) => `the check lets ${name} pass`),
];
faults.forEach((fault) => console.error(fault));
process.exitCode = faults.length > 0 ? 1 : 0;
