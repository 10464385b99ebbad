import { MillraceError } from '../../shared/base/errors.js'

export interface Charset {
  /** The bytes of one code unit. */
  readonly unitBytes: number
  encode(text: string): Buffer
  /** Undefined if the bytes are not valid. */
  decode(bytes: Buffer): string | undefined
  /** Whether decoded text shows that some of its bytes were not valid. */
  isDamaged(text: string): boolean
  /** For text that comes in pieces. */
  decoder(): { write(bytes: Buffer): string; end(): string | undefined }
}

export function isUtf8Name(name: string): boolean {
  return /^utf-?8$/i.test(name)
}

/** Node's own TextDecoder will not do: it reads windows-1252 as Latin-1. */
export async function loadCharset(name: string): Promise<Charset> {
  const iconv = (await import('iconv-lite')).default
  const known: boolean = iconv.encodingExists(name)
  if (!known) {
    const hint = "Use a name such as 'windows-1252', 'iso-8859-1', 'gbk' or 'shift_jis'."
    throw new MillraceError('invalid-option', `Unknown encoding '${name}'`, { hint })
  }
  const unitBytes = Number(/^utf-?(16|32)/i.exec(name)?.[1] ?? 8) / 8
  // A decoder marks what it cannot read with U+FFFD. Text in wider units may hold that character itself.
  const damage = unitBytes === 1 ? /\ufffd/ : /\p{Surrogate}/u
  return {
    unitBytes,
    encode: (text) => iconv.encode(text, name),
    decode(bytes) {
      const text = iconv.decode(bytes, name)
      return bytes.length % unitBytes === 0 && !damage.test(text) ? text : undefined
    },
    isDamaged: (text) => damage.test(text),
    decoder: () => iconv.getDecoder(name),
  }
}
