import t from 'tap'
import { option, OptionReader, parseDuration, parseSize } from '#dist/shared/contract/options.js'
import { decodeText } from '#dist/shared/base/text-encoding.js'

t.test('durations and sizes are read as people type them', async (t) => {
  const durations = { '10 s': 10_000, '1 hour': 3_600_000, '6h': 21_600_000, '2d': 172_800_000, '500ms': 500, 250: 250 }
  Object.assign(durations, { '1.5 MIN': 90_000, '1h 30min': 5_400_000, PT5M: 300_000 })
  for (const [text, millis] of Object.entries(durations)) t.equal(parseDuration(text), millis, text)
  for (const text of ['', 'soon', '-1 s', '5 parsecs', '1h 30', 'P']) t.throws(() => parseDuration(text), /a duration/)
  t.strictSame(['128 MB', '1g', '12', '4KiB'].map(parseSize), [134_217_728, 1_073_741_824, 12, 4096])
})

t.test('a reader applies defaults, older names and prefixes', async (t) => {
  const options = new OptionReader({ old: '3', 'json.mode': 'iso_8601' }, 'table t')
  const own = { size: option.count('', { aliases: ['old'] }), on: option.boolean('', { default: 'true' }) }
  t.strictSame(options.read(own), { size: 3, on: true })
  t.strictSame(options.within('json.').read({ mode: option.choice(['SQL', 'ISO-8601'], '') }), { mode: 'ISO-8601' })
  t.doesNotThrow(() => options.finish())
})

t.test('an unknown option is an error that suggests the nearest name, and a tuning option only warns', async (t) => {
  const options = new OptionReader({ 'tuning.buffers': '1', pth: 'x' }, 'table t')
  const warnings = []
  options.read({ path: option.text('') })
  options.ignore(['tuning.'], (message) => warnings.push(message))
  t.match(warnings, [/'tuning.buffers'.*no effect/])
  t.throws(() => options.finish(), { code: 'invalid-option', message: /'pth'/, hint: "Did you mean 'path'?" })
})

t.test('a bad value is shown in its error, unless it is secret', async (t) => {
  const options = new OptionReader({ pin: 'hunter2' }, 'table t')
  t.throws(() => options.read({ pin: option.count('') }), /'pin' of table t: it is 'hunter2'/)
  t.throws(() => options.read({ pin: option.count('', { secret: true }) }), /of table t: expected a whole number/)
})

t.test('a script is read in UTF-8 or UTF-16, with or without a byte-order mark', async (t) => {
  const text = "SELECT 'é😀'\r\n"
  for (const mark of ['', '\ufeff']) {
    const wide = Buffer.from(mark + text, 'utf16le')
    for (const bytes of [Buffer.from(mark + text), wide, Buffer.from(wide).swap16()]) {
      t.equal(decodeText(bytes, 'a.sql'), text)
    }
  }
  t.throws(() => decodeText(Buffer.from("--\nSELECT 'é'", 'latin1'), 'a.sql'), /a.sql:2 is not valid UTF-8/)
})
