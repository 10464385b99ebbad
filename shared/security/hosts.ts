// The operator's limit on the hosts to which SQL may have HTTP requests sent.
import { MillraceError } from '../base/errors.js'
import { policy } from './policy.js'

const HOST_RULE = /^(\*\.)?(\[[\da-f:.]+\]|[^\s*:/?#@[\]\\]+)(?::(\d{1,5}))?$/i
const USUAL_PORTS: Readonly<Record<string, string>> = { 'http:': '80', 'https:': '443' }

/** From `HOST`, `HOST:PORT`, `*.DOMAIN` or `*`, with the host spelled as in a parsed URL. Undefined for other text. */
export function parseHostRule(text: string): string | undefined {
  if (text === '*') return text
  const [, below = '', host, port] = HOST_RULE.exec(text) ?? []
  if (host === undefined || !URL.canParse(`http://${host}`)) return undefined
  return below + new URL(`http://${host}`).hostname + (port === undefined ? '' : `:${Number(port)}`)
}

/** Gives back a URL, if SQL may reach it. The error shows only its host, since the rest may be a secret. */
export function allowedUrl(url: URL): URL {
  const { hosts } = policy()
  const names = [url.hostname, `${url.hostname}:${url.port || USUAL_PORTS[url.protocol]}`]
  const allows = (rule: string): boolean =>
    names.some((name) => (rule.startsWith('*') ? name.endsWith(rule.slice(1)) : name === rule))
  if (!hosts || hosts.some(allows)) return url
  throw new MillraceError('forbidden', `${url.host} is not among the hosts to which SQL may send requests.`, {
    hint: `The operator has allowed ${hosts.join(', ') || 'none'}, with --allow-hosts or the chart's security.allowHosts.`,
  })
}
