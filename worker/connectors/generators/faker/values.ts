// Generators of numbers and of patterned text.
import { randomUUID } from 'node:crypto'
import { powerOfTen, subtract } from '../../../../shared/values/decimal.js'
import { formatDouble } from '../../../../shared/values/float-text.js'
import type { Exact } from '../../../../shared/values/value.js'
import { below, between, DIGITS, hexDigits, LETTERS, pick } from '../random.js'
import type { Arguments, Maker, Provider } from './provider.js'
import { regexify } from './regexify.js'

const INT_MAX = 2 ** 31 - 1

/** From the lesser up to, and not including, the greater. */
function upTo(a: Exact, b: Exact): Maker {
  const [least, bound] = a < b ? [a, b] : [b, a]
  return least === bound ? () => String(least) : () => String(between(least, subtract(bound, 1)))
}

function rounded(places: number, least: number, most: number): () => number {
  return () => Number((least + Math.random() * (most - least)).toFixed(places))
}

/** Replaces each mark of a text by one of its characters. */
function fill(text: string, marks: Readonly<Record<string, string>>): Maker {
  return () => Array.from(text, (mark) => (mark in marks ? pick(marks[mark]) : mark)).join('')
}

const letters = (args: Arguments): string => (args.flag() ? LETTERS.toUpperCase() : LETTERS)
const digits = (count: number): Maker => fill('#'.repeat(count), { '#': DIGITS })
const uuid: Provider = () => () => randomUUID()
const boolean: Provider = () => () => String(Math.random() < 0.5)

export const VALUE_PROVIDERS: Readonly<Record<string, Provider>> = {
  regexify,
  numerify: (args) => fill(args.text(), { '#': DIGITS }),
  letterify: (args) => fill(args.text(), { '?': letters(args) }),
  bothify: (args) => fill(args.text(), { '#': DIGITS, '?': letters(args) }),
  examplify(args) {
    const kinds = [DIGITS, LETTERS, LETTERS.toUpperCase()]
    return fill(args.text(), Object.fromEntries(kinds.flatMap((kind) => Array.from(kind, (mark) => [mark, kind]))))
  },
  'Options.option'(args) {
    const choices = Array.from({ length: Math.max(1, args.left) }, () => args.text())
    return () => pick(choices)
  },
  'Bool.bool': boolean,
  'Number.numberBetween': (args) => upTo(args.integer(), args.integer()),
  'Number.randomDigit': () => upTo(0, 10),
  'Number.randomDigitNotZero': () => upTo(1, 10),
  'Number.positive': () => upTo(1, INT_MAX),
  'Number.negative': () => upTo(-INT_MAX, 0),
  'Number.digit': () => digits(1),
  'Number.digits': (args) => digits(args.count()),
  'Number.randomNumber'(args) {
    const length = args.count(9, 19)
    return upTo(args.flag() && length > 0 ? powerOfTen(length - 1) : 0, powerOfTen(length))
  },
  'Number.randomDouble'(args) {
    const make = rounded(args.count(undefined, 20), args.number(), args.number())
    return () => formatDouble(make())
  },
  'Random.nextBoolean': boolean,
  'Random.nextDouble': (args) => {
    const least = args.number(0)
    const most = args.number(1)
    return () => formatDouble(least + Math.random() * (most - least))
  },
  'Random.nextInt'(args) {
    if (args.left < 2) return upTo(0, args.integer(INT_MAX))
    return upTo(args.integer(), subtract(args.integer(), -1))
  },
  'Random.hex'(args) {
    const length = args.count(8)
    return () => hexDigits(length).toUpperCase()
  },
  'Commerce.price'(args) {
    const make = rounded(2, args.number(0), args.number(100))
    return () => make().toFixed(2)
  },
  'Internet.uuid': uuid,
  'Internet.uuidv4': uuid,
  'Internet.privateIpV4Address': () => () => `10.${below(256)}.${below(256)}.${1 + below(254)}`,
  // No reserved range starts between 11 and 99.
  'Internet.publicIpV4Address': () => () => `${11 + below(89)}.${below(256)}.${below(256)}.${1 + below(254)}`,
  'IdNumber.valid': () => fill('###-##-####', { '#': DIGITS }),
  'IdNumber.ssnValid': () => fill('+##-+#-+###', { '#': DIGITS, '+': '1234578' }),
  'Hashing.md5': () => () => hexDigits(32),
  'Hashing.sha1': () => () => hexDigits(40),
  'Hashing.sha256': () => () => hexDigits(64),
}
