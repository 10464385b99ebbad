// Amazon MSK's login: a request for the action kafka-cluster:Connect, signed with the process's AWS credentials and
// never sent. The broker checks the signature.
import { createHash, createHmac, type Hash, type Hmac } from 'node:crypto'
import { defaultProvider } from '@aws-sdk/credential-provider-node'
import { SignatureV4 } from '@smithy/signature-v4'
import { messageOf, MillraceError } from '../../base/errors.js'
import type { IamLogin } from './config.js'
import { bearerMessage, type TokenLogin } from './token-login.js'

const VALID_SECONDS = 900
const USER_AGENT = 'millrace'
const REGION_IN_HOST = /\.kafka(?:-serverless)?\.([a-z\d-]+)\.amazonaws\.com(?:\.cn)?$/i

/** The signer brings no hash of its own. */
class Sha256 {
  readonly #hash: Hash | Hmac

  constructor(secret?: unknown) {
    this.#hash = secret === undefined ? createHash('sha256') : createHmac('sha256', secret as string | Uint8Array)
  }

  update(data: unknown): void {
    this.#hash.update(data as string | Uint8Array)
  }

  async digest(): Promise<Uint8Array> {
    return this.#hash.digest()
  }
}

export function iamLogin({ mechanism, profile }: IamLogin): TokenLogin {
  // It keeps credentials, and renews those that expire.
  let provider = defaultProvider({ profile })

  async function sign(hostname: string, region: string): Promise<Record<string, string>> {
    const credentials = await provider().catch((error: unknown) => {
      throw new MillraceError('forbidden', `There are no AWS credentials for the IAM login: ${messageOf(error)}`, {
        hint: "Give the coordinator and every worker a role, or set AWS's usual environment variables.",
      })
    })
    const signer = new SignatureV4({ service: 'kafka-cluster', region, credentials, sha256: Sha256 })
    const request = { method: 'GET', protocol: 'https:', hostname, path: '/', headers: { host: hostname } }
    const query = { Action: 'kafka-cluster:Connect' }
    return (await signer.presign({ ...request, query }, { expiresIn: VALID_SECONDS })).query as Record<string, string>
  }

  return {
    async message(host) {
      const region = regionOf(host)
      if (mechanism === 'AWS_MSK_IAM') {
        const signed = Object.entries(await sign(host, region)).map(([name, value]) => [name.toLowerCase(), value])
        return JSON.stringify({ version: '2020_10_22', host, 'user-agent': USER_AGENT, ...Object.fromEntries(signed) })
      }
      const service = `kafka.${region}.amazonaws.com`
      const query = new URLSearchParams({ ...(await sign(service, region)), 'User-Agent': USER_AGENT })
      return bearerMessage(Buffer.from(`https://${service}/?${query}`).toString('base64url'))
    },
    refused() {
      provider = defaultProvider({ profile, ignoreCache: true })
    },
  }
}

function regionOf(host: string): string {
  const region = REGION_IN_HOST.exec(host)?.[1] ?? (process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION)
  if (region) return region
  throw new MillraceError('invalid-option', `The name of the Kafka broker ${host} does not say its AWS region`, {
    hint: 'Set AWS_REGION for the coordinator and for every worker.',
  })
}
