import { BYTES, INT, isInteger, isText, type SqlType, STRING } from '../../types/sql-type.js'
import { asBuffer } from '../../values/bytes.js'
import { quoted } from '../../values/text.js'
import type { Exact } from '../../values/value.js'
import { badValue, plain, type ScalarFunction } from '../definition.js'
import { cachedByPattern } from '../pattern-cache.js'
import { bytes, count, either, long, takes, text, textOrBytes } from '../signature.js'

type Data = string | Uint8Array

const bufferOf = (data: Data): Buffer => (typeof data === 'string' ? Buffer.from(data) : asBuffer(data))
const twosComplement = (value: Exact, radix: number): string =>
  (value < 0 ? BigInt.asUintN(64, BigInt(value)) : value).toString(radix)

interface Charset {
  encode(value: string): Buffer
  decode(data: Buffer): string
}

const bigEndian = (value: string): Buffer => Buffer.from(value, 'utf16le').swap16()
const decodeUtf16 = (data: Buffer, order: string): string => new TextDecoder(`utf-16${order}`).decode(data)

/** By name without punctuation. A character that the set lacks is encoded as a question mark. */
const CHARSETS: Readonly<Partial<Record<string, Charset>>> = {
  UTF8: { encode: (value) => Buffer.from(value), decode: (data) => data.toString() },
  USASCII: {
    encode: (value) => Buffer.from(value.replace(/\P{ASCII}/gu, '?')),
    decode: (data) => data.toString('latin1').replace(/\P{ASCII}/gu, '\ufffd'),
  },
  ISO88591: {
    encode: (value) => Buffer.from(value.replace(/[\u0100-\u{10ffff}]/gu, '?'), 'latin1'),
    decode: (data) => data.toString('latin1'),
  },
  UTF16BE: { encode: bigEndian, decode: (data) => decodeUtf16(data, 'be') },
  UTF16LE: { encode: (value) => Buffer.from(value, 'utf16le'), decode: (data) => decodeUtf16(data, 'le') },
  UTF16: {
    encode: (value) => bigEndian(value && `\ufeff${value}`),
    decode: (data) => decodeUtf16(data, data[0] === 0xff && data[1] === 0xfe ? 'le' : 'be'),
  },
}

const CHARSET_NAMES = 'US-ASCII, ISO-8859-1, UTF-8, UTF-16BE, UTF-16LE or UTF-16'

const charset = cachedByPattern((name) => {
  const key = name.toUpperCase().replace(/[-_]/g, '')
  const found = CHARSETS[key === 'ASCII' ? 'USASCII' : key === 'LATIN1' ? 'ISO88591' : key]
  if (!found) throw badValue(`The character set ${quoted(name)} is not supported.`, `Use ${CHARSET_NAMES}.`)
  return found
})

function fromBase64(data: Data): string {
  const encoded = bufferOf(data).toString('latin1')
  const [, digits, padding] = /^([A-Za-z0-9+/]*)(={0,2})$/.exec(encoded) ?? []
  if (digits === undefined || digits.length % 4 === 1 || (padding && encoded.length % 4 !== 0)) {
    throw badValue(`${quoted(encoded)} is not Base64.`)
  }
  return Buffer.from(encoded, 'base64').toString()
}

let cryptoModule: typeof import('node:crypto') | undefined

/** Loaded on first use, since most queries do without it. */
function crypto(): typeof import('node:crypto') {
  cryptoModule ??= process.getBuiltinModule('node:crypto')
  return cryptoModule
}

const digest = (algorithm: string, data: Data): string => crypto().hash(algorithm, data)

function digestFunction(name: string, length: number): ScalarFunction {
  const type: SqlType = { kind: 'char', length }
  return plain(
    `${name}(text or bytes)`,
    `The digest, in ${length} hexadecimal digits.`,
    takes([textOrBytes], type),
    (data: Data) => digest(name, data),
  )
}

function hashCode(value: string | Exact, type: SqlType): number {
  if (typeof value !== 'string') {
    return type.kind === 'bigint' ? Number(BigInt.asIntN(32, BigInt(value) ^ (BigInt(value) >> 32n))) : Number(value)
  }
  let hash = 0
  for (let i = 0; i < value.length; i++) hash = (Math.imul(hash, 31) + value.charCodeAt(i)) | 0
  return Math.abs(hash) | 0
}

export const encodingFunctions: readonly ScalarFunction[] = [
  plain(
    'ASCII(text)',
    'The first UTF-8 byte, from -128 to 127, or 0 for empty text.',
    takes([text], INT),
    (value: string) => (value === '' ? 0 : Buffer.from(value.slice(0, 2)).readInt8()),
  ),
  plain(
    'CHR(code)',
    'The character of the code modulo 256. Empty for a negative code.',
    takes([long], STRING, 'nullable'),
    (code: Exact) => (code < 0 ? '' : String.fromCharCode(Number(BigInt(code) & 255n))),
  ),
  plain('BIN(integer)', 'The binary digits. A negative integer has 64.', takes([long], STRING), (value: Exact) =>
    twosComplement(value, 2),
  ),
  plain(
    'HEX(integer or text)',
    "The hexadecimal digits of an integer, or of the text's UTF-8 bytes.",
    either(takes([text], STRING), takes([long], STRING)),
    (value: string | Exact) =>
      (typeof value === 'string' ? Buffer.from(value).toString('hex') : twosComplement(value, 16)).toUpperCase(),
  ),
  plain(
    'UNHEX(text)',
    'The bytes of hexadecimal digits, or NULL. Of an odd number of digits, the first gives a zero byte.',
    takes([text], BYTES, 'nullable'),
    (value: string) =>
      /[^\da-f]/i.test(value) ? null : Buffer.from(value.length % 2 ? `00${value.slice(1)}` : value, 'hex'),
  ),
  plain('TO_BASE64(text or bytes)', 'Encodes as Base64.', takes([textOrBytes], STRING), (data: Data) =>
    bufferOf(data).toString('base64'),
  ),
  plain('FROM_BASE64(text or bytes)', 'Decodes Base64 into text.', takes([textOrBytes], STRING), fromBase64),
  plain(
    'ENCODE(text, charset)',
    `The bytes in ${CHARSET_NAMES}.`,
    takes([text, text], BYTES),
    (value: string, name: string) => charset(name).encode(value),
  ),
  plain(
    'DECODE(bytes, charset)',
    'The text of bytes in one of those sets.',
    takes([bytes, text], STRING),
    (data: Uint8Array, name: string) => charset(name).decode(asBuffer(data)),
  ),
  digestFunction('MD5', 32),
  digestFunction('SHA1', 40),
  digestFunction('SHA224', 56),
  digestFunction('SHA256', 64),
  digestFunction('SHA384', 96),
  digestFunction('SHA512', 128),
  plain(
    'SHA2(text or bytes, bits)',
    'The digest of 224, 256, 384 or 512 bits.',
    takes([textOrBytes, count], { kind: 'varchar', length: 128 }),
    (data: Data, bits: number) => {
      if (![224, 256, 384, 512].includes(bits))
        throw badValue(`SHA2 has no digest of ${bits} bits.`, 'Use 224, 256, 384 or 512.')
      return digest(`SHA${bits}`, data)
    },
  ),
  {
    name: 'HASH_CODE',
    usage: 'HASH_CODE(text or integer)',
    doc: "Java's hash code. That of text is without its sign.",
    resolve: takes([{ accept: (type) => (isText(type) || isInteger(type) ? type : undefined) }], INT),
    implement:
      ({ args }) =>
      (value: string | Exact) =>
        hashCode(value, args[0].type),
  },
  {
    ...plain('UUID()', 'A random UUID of version 4.', takes([], { kind: 'char', length: 36 }), () =>
      crypto().randomUUID(),
    ),
    volatile: true,
  },
]
