import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { textLiteral } from '#dist/shared/functions/literals.js'
import { aggregateFunction } from '#dist/shared/functions/registry.js'
import { resolveAggregate } from '#dist/coordinator/planner/resolve.js'
import { column, literal } from '#dist/shared/plan/expression.js'
import { DOUBLE, INT, STRING } from '#dist/shared/types/sql-type.js'
import { pack, unpack } from '#dist/shared/values/pack.js'
import { compileProjection } from '#dist/worker/codegen/rows.js'
import { SortedState } from '#dist/worker/state/sorted-state.js'

const number = column(0, INT)
const text = column(1, STRING)
const sum = (values) => values.reduce((a, b) => a + b, 0)
const sorted = (values) => values.toSorted((a, b) => a - b)
const unlessEmpty = (compute) => (values) => (values.length === 0 ? null : compute(values))
const middle = (values) => (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2

/** Each with the plain calculation over the values that remain, in the order of their arrival. */
const CASES = [
  ['COUNT', [number], (values) => values.length],
  ['SUM', [number], unlessEmpty(sum)],
  ['AVG', [number], unlessEmpty((values) => Math.trunc(sum(values) / values.length) + 0)],
  ['MIN', [number], unlessEmpty((values) => Math.min(...values))],
  ['MAX', [number], unlessEmpty((values) => Math.max(...values))],
  ['FIRST_VALUE', [number], unlessEmpty((values) => values[0])],
  ['LAST_VALUE', [number], unlessEmpty((values) => values.at(-1))],
  ['ARRAY_AGG', [number], unlessEmpty((values) => values)],
  ['LISTAGG', [text, textLiteral('/')], unlessEmpty((values) => values.join('/'))],
  ['JSON_ARRAYAGG', [number, textLiteral('ABSENT')], JSON.stringify],
  ['APPROX_COUNT_DISTINCT', [number], (values) => new Set(values).size],
  ['COLLECT', [number], (values) => sorted([...new Set(values)]).map((v) => [v, values.filter((w) => w === v).length])],
  ['PERCENTILE', [number, literal(0.5, DOUBLE)], unlessEmpty((values) => middle(sorted(values)))],
  [
    'VAR_POP',
    [number],
    unlessEmpty((values) =>
      Math.trunc((sum(values.map((v) => v * v)) - Math.trunc(sum(values) ** 2 / values.length)) / values.length),
    ),
  ],
]

/** Adding, retracting or merging, each after the state went through its stored form. */
function check(name, given, expected, retracts, steps) {
  const call = resolveAggregate(name, given)
  const stores = []
  const maps = () => new SortedState(stores[stores.push(new Map()) - 1])
  const accumulator = aggregateFunction(name).accumulator(call, { timeZone: 'UTC', retracts, maps })
  const project = compileProjection(call.args, { timeZone: 'UTC' })
  const argsOf = (value) => project([value, String(value)])
  let state = accumulator.initial()
  const values = []
  for (const step of steps) {
    state = unpack(pack(state))
    if (Array.isArray(step)) {
      const other = step.reduce((each, value) => accumulator.add(each, 'b', ...argsOf(value)), accumulator.initial())
      state = accumulator.merge(state, 'a', other, 'b')
      assert.deepEqual(accumulator.result(other, 'b'), expected(step))
      accumulator.clear?.('b')
      values.push(...step)
    } else if (retracts && step.retract && values.includes(step.value)) {
      state = accumulator.retract(state, 'a', ...argsOf(step.value))
      values.splice(values.indexOf(step.value), 1)
    } else {
      state = accumulator.add(state, 'a', ...argsOf(step.value))
      values.push(step.value)
    }
    assert.deepEqual(accumulator.result(state, 'a'), expected(values))
  }
  accumulator.clear?.('a')
  assert.equal(sum(stores.map((store) => store.size)), 0)
}

const value = fc.integer({ min: -4, max: 4 })
const step = fc.oneof(
  { arbitrary: fc.record({ value, retract: fc.boolean() }), weight: 8 },
  fc.array(value, { maxLength: 4 }),
)

for (const [name, args, expected] of CASES) {
  t.test(`${name} equals a plain calculation after any adds, retractions and merges`, async (t) => {
    const property = fc.property(fc.boolean(), fc.array(step, { size: 'medium' }), (retracts, steps) =>
      check(name, args, expected, retracts, steps),
    )
    t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 100 }))
  })
}

t.test('SINGLE_VALUE fails only while there are two rows', async (t) => {
  const environment = { timeZone: 'UTC', retracts: true, maps: () => new SortedState(new Map()) }
  const single = aggregateFunction('SINGLE_VALUE').accumulator(resolveAggregate('SINGLE_VALUE', [number]), environment)
  const two = single.add(single.add(single.initial(), 'a', 7), 'a', 7)
  t.throws(() => single.result(two, 'a'), { code: 'bad-value', message: /more than one row/ })
  t.equal(single.result(single.retract(two, 'a', 7), 'a'), 7)
})

const floating = (name, retracts = true) =>
  aggregateFunction(name).accumulator(resolveAggregate(name, [column(0, DOUBLE)]), { timeZone: 'UTC', retracts })

/** The sum of finite doubles, worked out in whole numbers of 2^-200 and rounded once. */
const exactSum = (values) => Number(values.reduce((total, each) => total + BigInt(each * 2 ** 200), 0n)) / 2 ** 200

t.test('a sum of doubles is that of the values that are left, whatever has come and gone', async (t) => {
  const staying = fc
    .tuple(fc.maxSafeInteger(), fc.integer({ min: -150, max: 150 }))
    .map(([digits, power]) => digits * 2 ** power)
  const passing = fc.oneof(fc.double(), fc.constantFrom(NaN, Infinity, -Infinity, Number.MAX_VALUE, 3.4e38))
  const property = fc.property(fc.array(staying, { minLength: 1 }), fc.array(passing), (kept, gone) => {
    const resultOf = (name, visitors) => {
      const { initial, add, retract, merge, result } = floating(name)
      const filled = (values) => values.reduce((state, each) => unpack(pack(add(state, '', each))), initial())
      const all = merge(filled(visitors), '', filled(kept), '')
      return result(
        visitors.reduce((state, each) => retract(state, '', each), all),
        '',
      )
    }
    assert.equal(resultOf('SUM', gone), exactSum(kept))
    assert.equal(resultOf('AVG', gone), exactSum(kept) / kept.length)
    for (const name of ['VAR_POP', 'STDDEV_SAMP']) assert.equal(resultOf(name, gone), resultOf(name, []))
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 300 }))
})

t.test('a sum of doubles is not finite while such values are there', async (t) => {
  const { initial, add, result } = floating('SUM')
  const total = (...values) =>
    result(
      values.reduce((state, each) => add(state, '', each), initial()),
      '',
    )
  const largest = Number.MAX_VALUE
  t.same([total(1, Infinity), total(1, -Infinity), total(largest, largest)], [Infinity, -Infinity, Infinity])
  t.ok([total(1, NaN), total(Infinity, -Infinity)].every(Number.isNaN))
  t.equal(total(largest, largest, -largest), largest)
  t.equal(total(1, 2 ** -53, 2 ** -200), 1 + 2 ** -52)
})

t.test('a sum of doubles goes on from the plain numbers of an older checkpoint', async (t) => {
  const { add, retract, result } = floating('SUM')
  t.equal(result(retract(add([2, 4], '', 1e300), '', 1e300), ''), 4)
  t.ok(Number.isNaN(result(retract([2, NaN], '', NaN), '')), 'the value beside the NaN is not known')
  t.equal(result(add(retract([1, NaN], '', NaN), '', 2), ''), 2)
  const variance = floating('VAR_POP')
  t.equal(variance.result(variance.retract([3, 14, 110], '', 10), ''), 1)
})

t.test('over inserts, doubles are added one by one', async (t) => {
  const { initial, add, result } = floating('SUM', false)
  t.equal(
    result(
      [0.1, 0.2, 0.3].reduce((state, each) => add(state, '', each), initial()),
      '',
    ),
    0.1 + 0.2 + 0.3,
  )
})
