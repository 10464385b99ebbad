import { X509Certificate } from 'node:crypto'
import type { PeerCertificate } from 'node:tls'

interface Trust {
  readonly ca: string
  readonly allowPartialTrustChain: boolean
  checkServerIdentity(host: string, shown: PeerCertificate): Error | undefined
}

/** TLS options that accept one certificate, given in PEM, whoever has issued it and whatever it names. */
export function trustOnly(certificate: string): Trust {
  const { raw } = new X509Certificate(certificate)
  return {
    ca: certificate,
    allowPartialTrustChain: true,
    checkServerIdentity: (_, shown) => (raw.equals(shown.raw) ? undefined : new Error('it shows another certificate')),
  }
}
