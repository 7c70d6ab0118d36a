const rangesIn = (list: string) => list.trim().split(/\s+/)

/** The addresses that each CDN connects to a site from, and the header in which it passes on the client's. */
export const CDNS: readonly { name: string; ranges: readonly string[]; header: string }[] = [
  {
    name: 'Cloudflare',
    header: 'CF-Connecting-IP',
    // Published at https://www.cloudflare.com/ips/
    ranges: rangesIn(`
      103.21.244.0/22 103.22.200.0/22 103.31.4.0/22 104.16.0.0/13 104.24.0.0/14 108.162.192.0/18 131.0.72.0/22
      141.101.64.0/18 162.158.0.0/15 172.64.0.0/13 173.245.48.0/20 188.114.96.0/20 190.93.240.0/20 197.234.240.0/22
      198.41.128.0/17
      2400:cb00::/32 2405:8100::/32 2405:b500::/32 2606:4700::/32 2803:f800::/32 2a06:98c0::/29 2c0f:f248::/32
    `),
  },
  {
    name: 'Fastly',
    header: 'Fastly-Client-IP',
    // Published at https://api.fastly.com/public-ip-list
    ranges: rangesIn(`
      23.235.32.0/20 43.249.72.0/22 103.244.50.0/24 103.245.222.0/23 103.245.224.0/24 104.156.80.0/20 140.248.64.0/18
      140.248.128.0/17 146.75.0.0/17 151.101.0.0/16 157.52.64.0/18 167.82.0.0/17 167.82.128.0/20 167.82.160.0/20
      167.82.224.0/20 172.111.64.0/18 185.31.16.0/22 199.27.72.0/21 199.232.0.0/16
      2a04:4e40::/32 2a04:4e42::/32
    `),
  },
]

/** From this share of the traffic, a site is behind the CDN. Its own services, such as its VPN, bring any site a few percent. */
export const CDN_SHARE = 0.2

/** What to do about a log that has a CDN's addresses for the visitors'. */
export const cdnRemedy = ({ name, header }: { name: string; header: string }): string =>
  `Have the server log the visitor: in nginx, "real_ip_header ${header};" and a set_real_ip_from for each of ${name}'s ` +
  `ranges; in Apache, "RemoteIPHeader ${header}". Or, if the log has X-Forwarded-For, put ` +
  `parsing: { trustedProxies: [${name.toLowerCase()}] } in millrace.yaml and run millrace etl --rebuild.`
