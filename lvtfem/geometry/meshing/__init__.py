"""From land to a mesh of good triangles."""
