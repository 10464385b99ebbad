// Attempts that will take the same rows go on as one. That must not change a match, and must spare the work.
import t from 'tap'
import { embedded, files } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'
import { sorted } from '../../../support/scripted.js'
import { dice } from '../plain.js'

const TABLE = `CREATE TABLE readings (v INT, s INT, ts AS TO_TIMESTAMP_LTZ(s, 0), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND) ${files('readings')};`

/** What each variable takes. Its function gets the row, and the rows of the variables before it. */
const DEFINES = [
  ['v < 7', ({ v }) => v < 7],
  ['v > 1', ({ v }) => v > 1],
  ['v >= 7', ({ v }) => v >= 7],
  ['v >= LAST(A.v)', ({ v }, [a]) => v >= a.at(-1).v],
  ['v > FIRST(A.v)', ({ v }, [a]) => v > a[0].v],
]
const QUANTIFIERS = [
  ['+', 1, Infinity],
  ['*', 0, Infinity],
  ['{2,}', 2, Infinity],
  ['', 1, 1],
]

/** The rows of each variable in the match from `start`. A variable takes all that it can, and gives nothing back. */
function matchFrom(rows, start, pattern, within) {
  const taken = []
  let at = start
  for (const { fits, min, max } of pattern) {
    const own = []
    for (; own.length < max; at++) {
      if (at === rows.length) return 'undecided'
      if (rows[at].s - rows[start].s >= within) return undefined
      if (!fits(rows[at], taken)) break
      own.push(rows[at])
    }
    if (own.length < min) return undefined
    taken.push(own)
  }
  return taken
}

t.test('matches are those that one attempt after another would find', async (t) => {
  let found = 0
  for (let seed = 1; seed <= 60; seed++) {
    const roll = dice(104729 * seed)
    // In every third input a high value is rare. Attempts then grow so long that their older rows are stored apart.
    const value = () => (seed % 3 === 0 && roll(12) > 0 ? 2 + roll(5) : roll(9))
    // The last row is so late that it ends every attempt.
    const rows = [...Array.from({ length: 80 }, (_, s) => ({ v: value(), s })), { v: 0, s: 10_000 }]
    const pattern = ['A', 'B', 'C'].map((name, i) => {
      const [define, fits] = DEFINES[i === 0 ? roll(2) : roll(DEFINES.length)]
      const [quantifier, min, max] = QUANTIFIERS[[2 * roll(2), roll(4), 3][i]]
      return { name, define, fits, quantifier, min, max }
    })
    const within = [4 + roll(8), 1000][roll(2)]
    const skip = ['PAST LAST ROW', 'TO NEXT ROW', 'TO LAST C'][roll(3)]
    const expected = []
    for (let start = 0; start < rows.length; start++) {
      const taken = matchFrom(rows, start, pattern, within)
      if (!Array.isArray(taken)) continue
      expected.push([start, taken[0].length, taken[1].length])
      if (skip !== 'TO NEXT ROW') start += taken.flat().length - (skip === 'TO LAST C' ? 2 : 1)
    }
    const query = `SELECT * FROM readings MATCH_RECOGNIZE (ORDER BY ts MEASURES FIRST(A.s) AS s, COUNT(A.s) AS a, COUNT(B.s) AS b
      AFTER MATCH SKIP ${skip} PATTERN (${pattern.map(({ name, quantifier }) => name + quantifier).join(' ')})
      WITHIN INTERVAL '${within}' SECOND(4) DEFINE ${pattern.map(({ name, define }) => `${name} AS ${define.replace(/^v/, `${name}.v`)}`).join(', ')})`
    const cluster = await embedded(t, folderWith(t, { readings: rows }))
    t.same(sorted(await cluster.run(TABLE + query)), sorted(expected), `seed ${seed}: ${query}`)
    await cluster.close()
    found += expected.length
  }
  t.ok(found > 150, `${found} matches`)
})

t.test('a long run tests each row a few times, and not once for each row before it', async (t) => {
  const readings = Array.from({ length: 2000 }, (_, s) => ({ v: s === 1999 ? 9 : 1, s }))
  const folder = folderWith(t, {
    readings,
    'calm.js': `import { scalarFunction } from 'millrace'
      export default scalarFunction({ parameters: ['INT'], returns: 'BOOLEAN', evaluate: (v) => (globalThis.tests++, v < 5) })`,
  })
  for (const [within, length] of [
    ['', 1999],
    ["WITHIN INTERVAL '10' MINUTE", 599],
  ]) {
    globalThis.tests = 0
    const { run } = await embedded(t, folder)
    const rows = await run(`${TABLE} CREATE FUNCTION calm AS './calm.js' LANGUAGE JAVASCRIPT;
      SELECT * FROM readings MATCH_RECOGNIZE (ORDER BY ts MEASURES COUNT(Calm.v) AS n AFTER MATCH SKIP PAST LAST ROW
      PATTERN (Calm+ Spike) ${within} DEFINE Calm AS calm(Calm.v), Spike AS Spike.v > 5)`)
    t.same(rows, [[length]])
    t.ok(globalThis.tests <= 3 * readings.length, `${globalThis.tests} tests`)
  }
})
