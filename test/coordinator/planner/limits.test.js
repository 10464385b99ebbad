import t from 'tap'
import { SessionNames } from '#dist/coordinator/session/names.js'
import { embedded } from '../../support/embedded.js'

const { run } = await embedded(t)
const nested = (levels, wrap, inner = 'n') => Array.from({ length: levels }).reduce((text) => wrap(text), inner)
const select = (expression) => run(`SELECT ${expression} FROM (VALUES (1)) AS one (n)`)

t.test('NULLIF inside NULLIF is refused before it doubles without end', async (t) => {
  const nullif = (levels) => select(nested(levels, (inner) => `NULLIF(${inner}, 0)`))
  t.same(await nullif(6), [[1]])
  await t.rejects(nullif(40), { code: 'limit-exceeded', message: /an argument of NULLIF/ })
})

t.test('brackets nest as deeply as the error says', async (t) => {
  const brackets = (levels) => select(nested(levels, (inner) => `(${inner})`))
  t.same(await brackets(245), [[1]])
  await t.rejects(brackets(255), { code: 'limit-exceeded', message: /about 250 levels of brackets/ })
})

t.test('a view on a view is checked without binding the chain again', async (t) => {
  const lookups = t.capture(SessionNames.prototype, 'relation', SessionNames.prototype.relation)
  const views = Array.from({ length: 200 }, (_, i) => `CREATE VIEW v${i + 1} AS SELECT n + 1 AS n FROM v${i};`)
  await run(`CREATE VIEW v0 AS SELECT 0 AS n; ${views.join('')}`)
  t.equal(lookups().length, 200)
  t.same(await run('SELECT n FROM v200'), [[200]])
  await t.rejects(run('CREATE OR REPLACE VIEW v0 AS SELECT * FROM v9'), /reads itself/)
  await run('CREATE VIEW w AS SELECT * FROM v1; CREATE TEMPORARY VIEW v0 AS SELECT 0 AS other')
  await t.rejects(run('CREATE VIEW x AS SELECT * FROM w'), /no column 'n'/)
})

t.test('views that each read the one before twice are refused before they double without end', async (t) => {
  const views = Array.from({ length: 40 }, (_, i) => `CREATE VIEW d${i + 1} AS TABLE d${i} UNION ALL TABLE d${i};`)
  await t.rejects(run(`CREATE VIEW d0 AS SELECT 0 AS n; ${views.join('')}`), { code: 'limit-exceeded' })
})
