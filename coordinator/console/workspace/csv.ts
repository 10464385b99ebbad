import { type Change, isNumeric, type ResultColumn, SYMBOLS } from './result.js'

/** What a spreadsheet may take for a formula. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/

/** NULL is an empty field, and the empty string is two quotes. Text that could be a formula gets an apostrophe in front. */
export function toCsv(columns: readonly ResultColumn[], rows: readonly Change[], withKinds: boolean): string {
  const text = (value: string): string => `"${(FORMULA.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`
  const numeric = columns.map(isNumeric)
  const field = (value: string | null, i: number): string => {
    if (value === null) return ''
    return numeric[i] && Number.isFinite(Number(value)) ? value : text(value)
  }
  const line = (kind: string, fields: string[]): string =>
    `${(withKinds ? [text(kind), ...fields] : fields).join(',')}\r\n`
  const heading = line(
    'op',
    columns.map(({ name }) => text(name)),
  )
  return heading + rows.map(({ kind, fields }) => line(SYMBOLS[kind], fields.map(field))).join('')
}

export function downloadCsv(name: string, csv: string): void {
  // Without the byte order mark, Excel does not read it as UTF-8.
  const href = URL.createObjectURL(new Blob(['\uFEFF', csv], { type: 'text/csv' }))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}
