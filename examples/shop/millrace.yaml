siteHosts: shop.example.com
analysis:
  urls:
    search: /search?q={keyword}
    click:
      - /c/{category}
      - /c/{category}/{product}
    order: /order?categories={category}&products={product}
    pay: /paid?categories={category}&products={product}
    user: /account?uid={user}
