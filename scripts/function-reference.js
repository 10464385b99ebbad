// Writes docs/functions.md from the definitions in shared/functions. Build first.
import { writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { AGGREGATE_FAMILIES, SCALAR_FAMILIES } from '#dist/shared/functions/registry.js'
import { EXAMPLE_ROWS, EXAMPLES } from './function-examples.js'
import { table } from './markdown-table.js'

export const PAGE = new URL('../docs/functions.md', import.meta.url)

const INTRODUCTION = `<!-- Written by scripts/function-reference.js. Change shared/functions, or scripts/function-examples.js. -->

# Built-in functions

These are Flink 2.2's functions, with its result types. The differences are in [compatibility.md](compatibility.md#functions).

- A NULL argument gives NULL, and an aggregate skips NULL, unless the entry says otherwise.
- Text does not become a number by itself, nor a number text: use CAST. Text that is compared with a time is read as one.
- Positions in text count code points from 1.
- Regular expressions and date patterns are Java's. Names of months and days are English, and the weeks of \`w\` and \`Y\` start on Sunday.
- Any aggregate takes DISTINCT and FILTER, and works on updating input.

The examples of aggregates, of OVER and of CURRENT_WATERMARK read these rows, whose event time is \`ts\`. Where there is a result
for each row, they are listed in this order.
${table(
  Object.keys(EXAMPLE_ROWS[0]),
  EXAMPLE_ROWS.map((row) => Object.values(row).map(String)),
)}`

function entry({ name, usage, doc, aliases = [] }) {
  const others = aliases.filter((alias) => !usage.includes(alias))
  const forms = usage.split(/, or (?=\S+\(|\(|time|interval|map)/).map((form) => `\`${form}\``)
  const example = EXAMPLES[name]?.map((text) => `\`${text}\``).join(' → ') ?? ''
  return [forms.join(', or '), others.length > 0 ? `${doc} Also named ${others.join(' or ')}.` : doc, example]
}

export function functionReference() {
  const sections = Object.entries({ ...SCALAR_FAMILIES, ...AGGREGATE_FAMILIES }).map(
    ([heading, definitions]) => `## ${heading}\n${table(['Function', 'Result', 'Example'], definitions.map(entry))}`,
  )
  return `${INTRODUCTION}${sections.join('').trimEnd()}\n`
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, functionReference())
