"""From a valued book to the figures of its event. Nothing here is stored or knows of revisions."""
