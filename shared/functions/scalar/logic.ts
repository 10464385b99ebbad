import type { Call } from '../../plan/expression.js'
import { BOOLEAN } from '../../types/sql-type.js'
import type { Value } from '../../values/value.js'
import type { ScalarFunction } from '../definition.js'
import { anything, boolean, repeated, takes } from '../signature.js'

/** The `implement` of a form that evaluates only the arguments it needs, and so is written by the code generator. */
export function lazy(call: Call): never {
  throw new Error(`${call.name} has no eager implementation`)
}

function connective(name: string, doc: string): ScalarFunction {
  return { name, usage: `a ${name} b`, doc, resolve: takes([repeated(boolean)], BOOLEAN), implement: lazy }
}

function tests(word: string, expected: boolean | null): ScalarFunction[] {
  return [true, false].map((positive) => ({
    name: positive ? `IS ${word}` : `IS NOT ${word}`,
    usage: `${expected === null ? 'value' : 'condition'} IS ${positive ? '' : 'NOT '}${word}`,
    doc: `Whether it is ${positive ? '' : 'anything but '}${word}. Never NULL.`,
    takesNulls: true,
    resolve: takes([expected === null ? anything : boolean], BOOLEAN, 'not-null'),
    implement: () => (positive ? (value: Value) => value === expected : (value: Value) => value !== expected),
    inline: ([value]) => `${value} ${positive ? '===' : '!=='} ${expected}`,
  }))
}

export const logicFunctions: readonly ScalarFunction[] = [
  connective('AND', 'FALSE if either is FALSE, else NULL if either is NULL.'),
  connective('OR', 'TRUE if either is TRUE, else NULL if either is NULL.'),
  {
    name: 'NOT',
    usage: 'NOT condition',
    doc: 'The opposite.',
    resolve: takes([boolean], BOOLEAN),
    implement: () => (value: boolean) => !value,
    inline: ([value]) => `!${value}`,
  },
  ...tests('NULL', null),
  ...tests('TRUE', true),
  ...tests('FALSE', false),
]
