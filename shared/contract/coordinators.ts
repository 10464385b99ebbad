// How a client learns where else to call when its coordinator is gone.

/** On the leader's answers: the URLs of itself and its standbys, with commas between. */
export const COORDINATORS_HEADER = 'millrace-coordinators'

/**
 * The other coordinators that the header names. There are none unless it also names `origin`: a client that has come through
 * a proxy or a load balancer may not be able to reach them, and is sent to a live one anyway.
 */
export function otherCoordinators(header: string, origin: string): string[] {
  const plain = (url: string): string => new URL(url).origin.replace('//localhost', '//127.0.0.1')
  const named = header.split(',').filter((url) => /^https?:/.test(url) && URL.canParse(url))
  const others = named.filter((url) => plain(url) !== plain(origin))
  return others.length < named.length ? others : []
}
