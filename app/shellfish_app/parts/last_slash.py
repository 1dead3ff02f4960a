"""What every page runs first. Nothing here is slow to import."""

# The pages' URLs are relative, so they need an address that ends in a slash. A proxy that strips
# its prefix hides from the server whether it does, and so only the browser can tell.
ADD_LAST_SLASH = """<script>
  if (!location.pathname.endsWith("/")) {
    const address = new URL(location.href)
    address.pathname += "/"
    location.replace(address)
  }
</script>"""
