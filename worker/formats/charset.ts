import { MillraceError } from '../../shared/base/errors.js'

export interface Charset {
  encode(text: string): Buffer
  /** Marks what it cannot read with U+FFFD. */
  decode(bytes: Buffer): string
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
  return {
    encode: (text) => iconv.encode(text, name),
    decode: (bytes) => iconv.decode(bytes, name),
    decoder: () => iconv.getDecoder(name),
  }
}
