// Reads the three forms in which Kafka's users keep certificates and keys, as PEM for Node.
import { createDecipheriv, createHash, createPrivateKey, pbkdf2Sync, X509Certificate } from 'node:crypto'

export interface StoreContents {
  readonly certificates: string[]
  readonly key?: string
}

export function formOf(bytes: Buffer): 'JKS' | 'PKCS12' | 'PEM' {
  if (bytes.toString('hex', 0, 4) === 'feedfeed') return 'JKS'
  return bytes.includes('-----BEGIN ') ? 'PEM' : 'PKCS12'
}

/** Java takes PEM text whose line breaks have become spaces, and OpenSSL does not. */
export function readPem(text: string): StoreContents {
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z ]+)-----(.*?)-----END \1-----/gs)].map(([whole, label, body]) => {
    const lines = [`-----BEGIN ${label}-----`, ...body.trim().split(/\s+/), `-----END ${label}-----`]
    return { label, pem: body.includes('DEK-Info:') ? whole : lines.join('\n') }
  })
  return {
    certificates: blocks.filter(({ label }) => label === 'CERTIFICATE').map(({ pem }) => pem),
    key: blocks.find(({ label }) => label.endsWith('PRIVATE KEY'))?.pem,
  }
}

/** With a password, gives the first key and its chain. Without, gives the certificate of every entry. */
export function readJks(bytes: Buffer, keyPassword?: string): StoreContents {
  let at = 8
  const take = (length: number): Buffer => {
    at += length
    return bytes.subarray(at - length, at)
  }
  const sized = (width: number): Buffer => take(take(width).readUIntBE(0, width))
  const certificates: string[] = []
  for (let entries = take(4).readUInt32BE(); entries > 0; entries--) {
    const holdsKey = take(4).readUInt32BE() === 1
    sized(2) // The alias.
    take(8) // The date.
    const sealed = holdsKey ? sized(4) : undefined
    const chain: string[] = []
    for (let count = holdsKey ? take(4).readUInt32BE() : 1; count > 0; count--) {
      sized(2) // The type, always X.509.
      chain.push(toPem(sized(4)))
    }
    if (sealed && keyPassword !== undefined) return { certificates: chain, key: unsealJksKey(sealed, keyPassword) }
    certificates.push(chain[0])
  }
  return { certificates }
}

/** A salt, the key under a stream of chained SHA-1 digests, and a digest to check it by. */
function unsealJksKey(sealed: Buffer, password: string): string {
  const data = descend(sealed, 0, 1)
  const digest = (bytes: Buffer): Buffer =>
    createHash('sha1').update(Buffer.from(password, 'utf16le').swap16()).update(bytes).digest()
  const key = Buffer.from(data.subarray(20, -20))
  for (let i = 0, stream = data.subarray(0, 20); i < key.length; i++) {
    if (i % 20 === 0) stream = digest(stream)
    key[i] ^= stream[i % 20]
  }
  if (!digest(key).equals(data.subarray(-20))) throw new Error('The password is wrong')
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' }).export({ format: 'pem', type: 'pkcs8' }) as string
}

// Object identifiers, as their bytes in hexadecimal.
const PLAIN_DATA = '2a864886f70d010701'
const CERTIFICATE_BAG = '2a864886f70d010c0a0103'
const PBES2 = '2a864886f70d01050d'
const HMACS: Readonly<Record<string, string>> = { '2a864886f70d0209': 'sha256', '2a864886f70d020b': 'sha512' }
const AES_KEY_BYTES: Readonly<Record<string, number>> = { '608648016503040102': 16, '60864801650304012a': 32 }

/** Node opens a PKCS12 file only if it holds a key, and a trust store holds none. */
export function readPkcs12Certificates(bytes: Buffer, password: string): string[] {
  const kindOf = (element: Buffer): string => descend(element, 0).toString('hex')
  return children(descend(bytes, 0, 1, 1, 0, 0))
    .map((part) => (kindOf(part) === PLAIN_DATA ? descend(part, 1, 0) : decrypt(descend(part, 1, 0, 1), password)))
    .flatMap((bags) => children(descend(bags, 0)))
    .filter((bag) => kindOf(bag) === CERTIFICATE_BAG)
    .map((bag) => toPem(descend(bag, 1, 0, 1, 0)))
}

function decrypt(content: Buffer, password: string): Buffer {
  const [, algorithm, data] = children(content)
  if (descend(algorithm, 0).toString('hex') !== PBES2) throw new Error('The cipher is out of date')
  const [salt, rounds, ...optional] = children(descend(algorithm, 1, 0, 1))
  const [cipher, iv] = children(descend(algorithm, 1, 1))
  const hmac = Object.keys(HMACS).find((id) => optional.some((element) => element.includes(id, 'hex')))
  const length = AES_KEY_BYTES[cipher.toString('hex')]
  const key = pbkdf2Sync(password, salt, rounds.readUIntBE(0, rounds.length), length, hmac ? HMACS[hmac] : 'sha1')
  const decipher = createDecipheriv(`aes-${length * 8}-cbc`, key, iv)
  return Buffer.concat([decipher.update(data), decipher.final()])
}

/** The contents of each DER element in a run of them. */
function children(bytes: Buffer): Buffer[] {
  const found: Buffer[] = []
  for (let at = 0; at < bytes.length;) {
    const width = bytes[at + 1] & 0x80 ? bytes[at + 1] & 0x7f : 0
    const start = at + 2 + width
    at = start + (width > 0 ? bytes.readUIntBE(at + 2, width) : bytes[at + 1])
    found.push(bytes.subarray(start, at))
  }
  return found
}

/** Follows a path of child indexes down through nested DER elements. */
function descend(bytes: Buffer, ...path: number[]): Buffer {
  return path.reduce((element, index) => children(element)[index], bytes)
}

function toPem(der: Buffer): string {
  return new X509Certificate(der).toString()
}
