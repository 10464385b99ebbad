import { readFile } from 'node:fs/promises'
import { type ConnectionOptions, createSecureContext, type SecureContextOptions } from 'node:tls'
import { MillraceError } from '../base/errors.js'
import type { KeyStore, TlsConfig } from './config.js'
import { formOf, readJks, readPem, readPkcs12Certificates } from './key-store.js'

export async function loadTls({ trusted, identity, verifyHost }: TlsConfig): Promise<ConnectionOptions> {
  const secureContext = createSecureContext({
    ...(trusted && (await open(trusted, 'certificate', readTrusted))),
    ...(identity && (await open(identity, 'key with its certificate', readIdentity))),
  })
  return verifyHost ? { secureContext } : { secureContext, checkServerIdentity: () => undefined }
}

type StoreReader = (bytes: Buffer, store: KeyStore) => SecureContextOptions | undefined

const readTrusted: StoreReader = (bytes, { password = '' }) => {
  const form = formOf(bytes)
  const ca =
    form === 'PKCS12'
      ? readPkcs12Certificates(bytes, password)
      : (form === 'JKS' ? readJks(bytes) : readPem(bytes.toString())).certificates
  return ca.length > 0 ? { ca } : undefined
}

const readIdentity: StoreReader = (bytes, { password, keyPassword = '' }) => {
  const form = formOf(bytes)
  if (form === 'PKCS12') return { pfx: bytes, passphrase: password }
  const { key, certificates } = form === 'JKS' ? readJks(bytes, keyPassword) : readPem(bytes.toString())
  return key && certificates.length > 0 ? { key, cert: certificates.join('\n'), passphrase: keyPassword } : undefined
}

/** No message quotes a cause, which could hold a part of the store. */
async function open(store: KeyStore, wanted: string, read: StoreReader): Promise<SecureContextOptions> {
  const { option, path, text } = store
  const bytes = await (path === undefined ? Promise.resolve(Buffer.from(text!)) : readFile(path)).catch((error) => {
    throw new MillraceError('not-found', `Cannot read ${path}, which '${option}' names: ${error.code}`, {
      hint: 'The file must be on every worker.',
    })
  })
  try {
    const options = read(bytes, store)
    if (options && createSecureContext(options)) return options
  } catch {
    // A wrong password, an old cipher and a damaged file look alike.
  }
  const convert = ` If it is an old PKCS12 file, convert it: openssl pkcs12 -legacy -nodes -in ${path} -out store.pem`
  throw new MillraceError('invalid-option', `Cannot find a ${wanted} in ${path ?? 'the text'} of '${option}'`, {
    hint: `It must be PEM, PKCS12 or JKS. Check its password.${path && formOf(bytes) === 'PKCS12' ? convert : ''}`,
  })
}
