import { STRING } from '../../types/sql-type.js'
import { plain, type ScalarFunction } from '../definition.js'
import { optional, takes, text } from '../signature.js'

/** Cuts a URL up as java.net.URL does, for the protocols that it knows. JavaScript's URL would normalise the parts. */
const URL_PARTS = /^(https?|ftp|file|jar|mailto):(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#([^]*))?$/i
const AUTHORITY_PARTS = /^(?:([^@]*)@)?(\[[^\]]*\]|[^:@]*)(?::\d*)?$/

type UrlParts = Record<'protocol' | 'host' | 'path', string> &
  Record<'authority' | 'userInfo' | 'query' | 'ref', string | undefined>

/** A query often takes several parts of one URL, so the last one is kept. */
let lastUrl = ''
let lastParts: UrlParts | undefined

function partsOf(url: string): UrlParts | undefined {
  if (url === lastUrl) return lastParts
  const whole = URL_PARTS.exec(url.trim())
  const server = whole && AUTHORITY_PARTS.exec(whole[2] ?? '')
  lastUrl = url
  lastParts = undefined
  if (!server) return undefined
  const [, protocol, authority, path, query, ref] = whole
  const [, userInfo, host] = server
  lastParts = { protocol, authority, userInfo, host, path, query, ref }
  return lastParts
}

function parseUrl(url: string, part: string, key?: string): string | null {
  const parts = partsOf(url)
  if (!parts) return null
  const { protocol, authority, userInfo, host, path, query, ref } = parts
  if (key !== undefined) {
    const pair = part === 'QUERY' ? query?.split('&').find((each) => each.startsWith(`${key}=`)) : undefined
    return pair?.slice(key.length + 1) ?? null
  }
  switch (part) {
    case 'PROTOCOL':
      return protocol.toLowerCase()
    case 'AUTHORITY':
      return authority ?? null
    case 'USERINFO':
      return userInfo ?? null
    case 'HOST':
      return host
    case 'PATH':
      return path
    case 'QUERY':
      return query ?? null
    case 'FILE':
      return query === undefined ? path : `${path}?${query}`
    default:
      return part === 'REF' ? (ref ?? null) : null
  }
}

const percentEncoded = (character: string): string =>
  Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&')

/** By their codes. Undefined for a character that stands for itself. */
const ASCII_ESCAPES = Array.from({ length: 0x80 }, (_, code) => {
  const character = String.fromCharCode(code)
  if (character === ' ') return '+'
  return /[\w.*-]/.test(character) ? undefined : percentEncoded(character)
})

function encodeUrl(value: string): string {
  let encoded = ''
  let start = 0
  for (let at = 0; at < value.length; at++) {
    const code = value.codePointAt(at)!
    const escape = code < 0x80 ? ASCII_ESCAPES[code] : percentEncoded(String.fromCodePoint(code))
    if (escape === undefined) continue
    encoded += value.slice(start, at) + escape
    if (code > 0xffff) at++
    start = at + 1
  }
  return encoded + value.slice(start)
}

function decodeUrl(value: string): string | null {
  if (/%(?![\da-f]{2})/i.test(value)) return null
  return value
    .replaceAll('+', ' ')
    .replace(/(?:%..)+/g, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}

export const urlFunctions: readonly ScalarFunction[] = [
  plain(
    "PARSE_URL(url, 'part'[, key])",
    'The PROTOCOL, AUTHORITY, USERINFO, HOST, PATH, QUERY, FILE or REF, or the value of a key in the QUERY.',
    takes([text, text, optional(text)], STRING, 'nullable'),
    parseUrl,
  ),
  plain('URL_ENCODE(text)', 'Encodes as an HTML form does.', takes([text], STRING, 'nullable'), encodeUrl),
  plain('URL_DECODE(text)', 'Decodes that. NULL if an escape is broken.', takes([text], STRING, 'nullable'), decodeUrl),
]
