// JavaScript has no compiler to catch a misspelt option, and one that is ignored can lose data, as `stor` for `store` would.
import { inspect } from 'node:util'
import { MillraceError } from '../shared/base/errors.js'
import { suggest } from '../shared/base/suggest.js'
import type { ClientOptions, ConnectOptions, QueryOptions, SqlOptions, StartOptions } from './index.js'

type Rule = readonly [expected: string, test: (value: unknown) => boolean]
type Rules<Options> = Readonly<Record<keyof Options, Rule>>

const isPlainObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
const TEXT: Rule = ['a string', (value: unknown): boolean => typeof value === 'string']
const NUMBER: Rule = ['a number', (value: unknown): boolean => typeof value === 'number']
const MILLISECONDS: Rule = [
  'milliseconds, from 0',
  (value: unknown): boolean => typeof value === 'number' && value >= 0,
]
const FUNCTION: Rule = ['a function', (value: unknown): boolean => typeof value === 'function']
const SIGNAL: Rule = ['an AbortSignal', (value: unknown): boolean => isPlainObject(value) && 'aborted' in value]
const OBJECT: Rule = ['an object', isPlainObject]
const PEM: Rule = ['PEM text', (value: unknown): boolean => typeof value === 'string' || typeof value === 'object']
const BIGINT: Rule = ["'bigint' or 'number'", (value: unknown): boolean => value === 'bigint' || value === 'number']

export const SIGNAL_OPTIONS: Rules<Pick<SqlOptions, 'signal'>> = { signal: SIGNAL }
export const SQL_OPTIONS: Rules<SqlOptions> = {
  parameters: ['an array', Array.isArray],
  variables: OBJECT,
  ...SIGNAL_OPTIONS,
}
export const QUERY_OPTIONS: Rules<QueryOptions> = { ...SQL_OPTIONS, bigint: BIGINT }

const CLIENT_OPTIONS: Rules<ClientOptions> = {
  baseDirectory: TEXT,
  onNotice: FUNCTION,
  bigint: BIGINT,
}
export const START_OPTIONS: Rules<StartOptions> = {
  store: TEXT,
  workers: NUMBER,
  kafka: TEXT,
  kafkaConfig: TEXT,
  schemaRegistry: TEXT,
  ...CLIENT_OPTIONS,
}
export const CONNECT_OPTIONS: Rules<ConnectOptions> = {
  token: TEXT,
  ca: PEM,
  reconnectTimeout: MILLISECONDS,
  ...CLIENT_OPTIONS,
}

export function checkOptions(method: string, options: unknown, rules: Readonly<Record<string, Rule>>): void {
  const known = Object.keys(rules)
  if (!isPlainObject(options)) {
    const hint = Array.isArray(options) ? 'Give the values as { parameters: [...] }.' : `They are ${known.join(', ')}.`
    throw new MillraceError('usage', `The options of ${method}() must be an object.`, { hint })
  }
  for (const [name, value] of Object.entries(options)) {
    if (!known.includes(name)) {
      const hint = suggest(name, known) ?? `It has ${known.join(', ')}.`
      throw new MillraceError('usage', `${method}() has no option '${name}'.`, { hint })
    }
    const [expected, test] = rules[name]
    if (value === undefined || value === null || test(value)) continue
    const given = name === 'token' ? typeof value : inspect(value, { maxStringLength: 40, depth: 0 })
    throw new MillraceError('usage', `The option '${name}' of ${method}() must be ${expected}, not ${given}.`)
  }
}
